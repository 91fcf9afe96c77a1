"""The kinds of attribute. All that differs by kind is in its folder, and `kinds` lists them."""
