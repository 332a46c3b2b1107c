"""Signal beyond the common factors, told from noise by its distribution or by neighbours."""
