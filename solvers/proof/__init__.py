"""The attempts that gather the evidence for a status."""
