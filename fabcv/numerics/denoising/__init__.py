"""Signal that the common factors do not carry, told from noise by its law or by neighbours."""
