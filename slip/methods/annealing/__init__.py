"""A search that anneals a quadratic model of F (docs/methods/auto.md)."""
