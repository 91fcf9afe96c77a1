"""What NetworkX reads about the backend on every ``import networkx``. It imports nothing."""

NAME = "attr_community"


def get_info() -> dict[str, object]:
    """Describe the backend and list what it serves."""
    return {
        "backend_name": NAME,
        "project": "nx-attr-community",
        "package": "nx_attr_community",
        "short_summary": "Communities from edges and node attributes together.",
        "functions": {
            "attributed_sbm_communities": {},
            "fit_attributed_sbm": {},
            "is_partition": {},
            "modularity": {},
            "overlapping_communities": {},
            "partition_quality": {},
        },
    }
