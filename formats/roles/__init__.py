"""The one way in which a log's curve or a table's column is given its role.

A `Role` declares what speaks for it and against it. `assign` weighs that for every candidate, takes
the best, and reports what it doubts (flags) and what it left (notes).
"""

from corebench.formats.roles._choosing import Assignment as Assignment
from corebench.formats.roles._choosing import assign as assign
from corebench.formats.roles._evidence import unit_of as unit_of
from corebench.formats.roles._evidence import weigh as weigh
from corebench.formats.roles._terms import Candidate as Candidate
from corebench.formats.roles._terms import Guess as Guess
from corebench.formats.roles._terms import Kind as Kind
from corebench.formats.roles._terms import Match as Match
from corebench.formats.roles._terms import Role as Role
from corebench.formats.roles._terms import spoken as spoken
from corebench.formats.roles._terms import words as words
