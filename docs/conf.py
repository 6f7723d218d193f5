"""Sphinx's settings. `make docs` builds the site."""

project = html_title = "leafcache"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
smartquotes = False
myst_heading_anchors = 3

default_role = "code"  # docstrings mark names as Markdown does
napoleon_use_ivar = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_default_options = {
    "members": True,
    "exclude-members": "model_config, scenario, overrides, num_envs, threads, autoreset_mode",
    # Our own base classes are private, so their methods are shown; the libraries' are not.
    "inherited-members": "AECEnv, ParallelEnv, Env, VectorEnv, BaseModel, BaseException, Options, "
    "Module, ModuleDict",
}
