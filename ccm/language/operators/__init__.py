"""The types that operators take and give. Each new form comes down to integers and reals here."""
