"""The modes of open devices: from a request to resonances with their Q."""
