"""How the policy `pretrained-v2` is made."""
