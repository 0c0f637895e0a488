"""The page in the browser. It asks the rooms below for every number, and only lays them out."""
