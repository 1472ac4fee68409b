"""The documents that the service stores and answers, around those of `solver_core`. A module a resource."""
