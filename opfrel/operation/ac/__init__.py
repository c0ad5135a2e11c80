"""The AC check: whether a DC dispatch holds in an AC power flow."""
