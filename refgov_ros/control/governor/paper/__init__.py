"""The paper's law, with its objective shaping and its QP for a whole network."""
