"""``fieldlife fleet``: its flags, the answers that it works out, and how it shows and exports them."""
