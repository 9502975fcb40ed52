"""One function per operation of the API, each on a tenant's workspace."""
