"""The likelihood of a fleet's claims, counted in cells of group, calendar period and age. Start at `cells`."""
