"""The one form to which every problem is lowered, and its terms and cones."""
