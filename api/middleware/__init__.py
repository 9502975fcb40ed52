"""Layers around the routes, outermost first: headers, observation, access, admission, body."""
