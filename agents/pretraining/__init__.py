"""How the policy `pretrained` is made."""
