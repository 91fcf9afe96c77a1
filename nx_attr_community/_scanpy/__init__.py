"""The parts of the AnnData adapter. Only `nx_attr_community.anndata` imports them."""
