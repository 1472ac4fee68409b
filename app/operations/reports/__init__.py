"""Reports of the fuel that a site has burnt, and of what it has saved against its old control rule."""
