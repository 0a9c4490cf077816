"""Physical circuits of positive R, L, C and K, and their JSON form."""
