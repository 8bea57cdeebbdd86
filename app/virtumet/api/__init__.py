"""The HTTP interface: thin routers, one a resource."""
