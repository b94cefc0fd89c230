"""The resonances of finite slabs, to a tolerance."""
