"""Each kernel's twin in plain torch: its specification, and what it is tested against."""
