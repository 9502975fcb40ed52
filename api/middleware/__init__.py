"""ASGI layers around the routes, outermost first: observation, access, admission, body."""
