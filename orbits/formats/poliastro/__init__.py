"""The objects of poliastro, hapsira and boinor, none of which is imported here."""
