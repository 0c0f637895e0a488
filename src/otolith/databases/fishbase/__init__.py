"""From the tables of FishBase or SeaLifeBase, which have one layout, to plain ones."""
