"""A partition as the schemes see it: targets and prices in, shared values and cost out."""
