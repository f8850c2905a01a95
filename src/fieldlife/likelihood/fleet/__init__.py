"""The likelihood of a fleet's claims, counted in cells of group and calendar period. Start at `cells`."""
