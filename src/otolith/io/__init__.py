"""Reading tables, importing FishBase, and the model file."""
