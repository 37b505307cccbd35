"""The global bound for a quadratic F, by a semidefinite relaxation and branching.

docs/methods/certificate.md has the method and the proof. Only `proof` and the making of the
`program` need to be right for a bound to be valid; all else merely looks for good multipliers.
"""

#: Cells × (values − 1), so that a certificate stays below `limits.BINARY_BYTES`.
MOST_SIGNS = 16_384
#: The memory for each entry of the matrix, which has a row and a column for each sign.
ENTRY_BYTES = 40
