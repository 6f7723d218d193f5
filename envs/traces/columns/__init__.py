"""Which column plays which role: by the user's setting, by its name, or by the shape of its
values."""
