"""The sizing procedure of Grimaccia et al. (2017), for any method that has networks."""
