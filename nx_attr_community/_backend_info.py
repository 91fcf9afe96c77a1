"""What NetworkX reads about the backend on every ``import networkx``. It imports nothing."""


def get_info() -> dict[str, object]:
    return {"backend_name": "attr_community", "project": "nx-attr-community", "functions": {}}
