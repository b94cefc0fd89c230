"""Edge elements for the field in the plane, with continuous elements for the field along z."""
