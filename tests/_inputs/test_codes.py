import networkx as nx
import numpy as np
import pandas as pd

import nx_attr_community as nac

G, ROWS = nx.cycle_graph(60), np.arange(60)
TABLE = pd.DataFrame(
    {"age": 20 + ROWS % 40, "office": ROWS % 4, "half": ROWS % 4 / 2, "flag": ROWS % 2}
)


def notes(attr, **options):
    lines = nac.fit_attributed_sbm(G, attr, 1, **options).summary().splitlines()
    return [line for line in lines if line.startswith("Read as numbers")]


def test_the_summary_says_how_to_make_codes_categories():
    with_gaps = TABLE.mask(TABLE["age"] == 20)
    for table in (TABLE, with_gaps, TABLE.astype(str)):
        (note,) = notes(table)
        assert note.startswith("Read as numbers: 'office', with")
        assert "likelihood={'office': 'categorical'}" in note
    (note,) = notes(TABLE.to_numpy())
    assert "entry 1 of 'attr'" in note


def test_a_chosen_reading_needs_no_note():
    assert notes(TABLE, likelihood={"office": "categorical"}) == []
    assert notes(TABLE, likelihood="gaussian") == []
