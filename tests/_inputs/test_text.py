"""Free text is read as words, and names, ids and categories are not."""

import pickle
import uuid

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.feature_extraction.text import CountVectorizer

import nx_attr_community as nac
from nx_attr_community import InputError, InputWarning
from nx_attr_community._inputs.attributes import read_attributes, read_like, schema_of
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._inputs.words import words_in

pytestmark = pytest.mark.filterwarnings("error")

N = 60
GRAPH = as_graph(nx.empty_graph(N))
PHRASES = {
    "english": "rain falls river bank money market price green field",
    "russian": "дождь идёт река пляж деньги рынок цена поле лес",
    "arabic": "مطر نهر مال سوق سعر حقل غابة مدينة كتاب",
    "hindi": "बारिश नदी पैसा बाज़ार कीमत खेत जंगल शहर किताब",
    "korean": "비가 강물 시장 가격 들판 숲속 도시 학교 사람",
}
UNSPACED = {
    "chinese": "下雨 河流 金钱 市场 价格 田野 森林 城市 学校",
    "japanese": "雨が 川の お金 市場 ねだん はたけ モリ 都市 学校",
    "thai": "ฝนตก แม่น้ำ เงินทอง ตลาด ราคา ทุ่งนา ป่าไม้ เมือง หนังสือ",
}


def drawn(words, length, between=" "):
    rng = np.random.default_rng(0)
    return [between.join(rng.choice(words.split(), length)) for _ in range(N)]


def read(values, likelihood=None):
    (column,) = read_attributes(GRAPH, values, likelihood)
    return column


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("The CAT, the hat!", ["the", "cat", "the", "hat"]),
        ("Cafe\u0301 caf\xe9 hy\xadphen", ["caf\xe9", "caf\xe9", "hyphen"]),
        ("किताब पढ़ो", ["किताब", "पढ़ो"]),
        ("用GPU训练模型。好", ["用", "gpu", "训练", "练模", "模型", "好"]),
    ],
)
def test_words(text, words):
    assert words_in(text) == words


@pytest.mark.parametrize("words", PHRASES.values(), ids=PHRASES)
def test_a_script_with_spaces_gives_its_words(words):
    texts = drawn(words, 6)
    column = read(texts)
    assert column.features == tuple(sorted(words.split()))
    counts = [[text.split().count(word) for word in column.features] for text in texts]
    np.testing.assert_allclose(column.matrix.toarray() ** 2, counts)


@pytest.mark.parametrize("words", UNSPACED.values(), ids=UNSPACED)
def test_a_script_without_spaces_gives_pairs_of_characters(words):
    assert set(words_in(words)) <= set(read(drawn(words, 8, "")).features)


@pytest.mark.parametrize("convert", [list, np.array, pd.Series, pd.Categorical, pl.Series])
def test_gaps_and_odd_values_among_text(convert):
    texts = ["", "N/A", "[1]", "1984", "2024-01-31 rain", *drawn(PHRASES["english"], 6)[5:]]
    column = read(convert(texts))
    assert column.absent.tolist() == [True] * 2 + [False] * (N - 2)
    assert column.matrix.sum(axis=1)[:5].tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    "values",
    [
        drawn("Ann Bo Cy Di Ed Flo Gus Hal Ida Jo Kim Lu Max Ned Oz Pia Quin Ray Sue Tom", 2),
        drawn("María José García López Pérez Ruiz Díaz Ana de", 4),
        drawn("محمد علي حسن أحمد عمر خالد سعيد يوسف كريم سالم", 3),
        drawn("王 李 张 刘 陈 伟 芳 娜 敏 静", 3, ""),
        [f"ann.lee{at}@mail.example.org" for at in range(N)],
        [f"https://example.org/news/world/story-{at}" for at in range(N)],
        [str(uuid.uuid5(uuid.NAMESPACE_DNS, str(at))) for at in range(N)],
        [f"sample no {at}" for at in range(N)],
    ],
)
def test_names_and_ids_are_left_out_unless_asked_for(values):
    with pytest.warns(InputWarning, match="like an ID or a name.*counts"):
        assert read(values).levels == ()
    assert read(values, "counts").is_text


def test_long_labels_stay_categories_and_likelihood_overrides_the_guess():
    texts = drawn(PHRASES["english"], 6)
    labels, half = texts[:6] * 10, texts[:30] + texts[30:33] * 10
    assert (read(labels).kind, read(labels, {"attr": "counts"}).kind) == ("categorical", "counts")
    assert (read(half).kind, len(read(half, "categorical").levels)) == ("counts", 33)
    with pytest.raises(InputError, match="not a number"):
        read(texts, "gaussian")


def test_printed_tags_and_dates_are_not_text():
    tags = [str(text.split()) for text in drawn("Rain River Bank Money Field", 6)]
    assert read(tags).features == ("Bank", "Field", "Money", "Rain", "River")
    with pytest.raises(InputError, match="looks like a date"):
        read([f"Monday, 1 February 2024 at 10:{at:02} am CET" for at in range(N)])


@pytest.mark.parametrize("convert", [pd.DataFrame, lambda rows: rows])
def test_new_text_is_split_as_the_fitted_was(convert):
    fitted = read(pd.DataFrame({"bio": drawn(PHRASES["english"], 6)}))
    rows = [{"bio": "RAIN, snow; rain rain rain"}, {"bio": None}, {"bio": "Bank"}]
    (column,) = read_like(as_graph(nx.empty_graph(3)), convert(rows), schema_of([fitted]))
    places = zip(*column.matrix.nonzero(), column.matrix.data, strict=True)
    assert [(i, fitted.features[j], x) for i, j, x in places] == [(0, "rain", 2), (2, "bank", 1)]
    assert column.absent.tolist() == [False, True, False]


def test_text_does_as_well_as_a_bag_of_words_and_is_named_in_the_summary(groups, accuracy):
    graph, _, labels = groups(300, 2, 4, 0.4)
    topics = ["goal match team coach", "vote party law senate"]
    rng, common = np.random.default_rng(0), " the of and a new day year big people time"
    texts = [" ".join(rng.choice((topics[at] + common * 2).split(), 14)) + "." for at in labels]
    fit = pickle.loads(pickle.dumps(nac.fit_attributed_sbm(graph, texts, 2, seed=0)))
    bags = CountVectorizer(stop_words="english").fit_transform(texts)
    prepared = nac.fit_attributed_sbm(graph, bags, 2, seed=0)
    assert accuracy(fit, labels) > max(accuracy(prepared, labels) - 0.02, 0.9)
    assert all(word in fit.summary() for word in " ".join(topics).split())
    assert "Read as text: 'attr', with 14 different words." in fit.summary()
    new = fit.predict(nx.empty_graph(["new"]), ["The coach left the team!"])
    assert np.argmax(new["new"]) == np.bincount(fit.belief_matrix.argmax(1)[labels == 0]).argmax()
