"""The models of the edges, each behind `base.EdgeModel`."""
