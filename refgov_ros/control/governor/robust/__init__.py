"""The robust law: the common point, routes and right of way."""
