"""The question "does a U × K matrix over GF(q) satisfy S-1?" as CNF or as a CP-SAT model, apart from any solver.

>>> from pysat.solvers import Cadical195
>>> cnf = encode_cnf([[0, 1], [0, 2], [1, 2]], rows=2)
>>> with Cadical195(bootstrap_with=cnf.clauses()) as solver:
...     solver.solve(), cnf.decode(solver.get_model()).tolist()
(True, [[1, 0, 1], [0, 1, 1]])
"""

from dlnc_exact.encoders._cnf import Cnf, encode_cnf
from dlnc_exact.encoders._cpsat import CpSatModel, encode_cpsat

__all__ = ["Cnf", "CpSatModel", "encode_cnf", "encode_cpsat"]
