"""Methods that stand beside the hierarchical model."""
