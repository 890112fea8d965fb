"""The square-root Kalman filter, with backward links in whitened coordinates.

A belief is x = m + L z, where z is standard normal. A link gives the z of one node from the z of a
later one: z ~ N(G z' + g, C), which is Merkus, Pollock and de Vos (1991), equation (60), in other
coordinates. Every step of the filter is orthogonal, so G is a block of an orthogonal matrix: no
product of links can grow, nothing is inverted, and a singular covariance needs no special case.

States that do not interact form separate *blocks*, each a small filter of its own.

`build` lays a config out, through `system` and `packing`. `operations` puts a step together from
`transitions`, `measurement` and the square-root steps in `kalman`. `links` leads back from there.
"""
