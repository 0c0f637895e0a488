"""Stepwise simulation (Nadon and Ault 2016; Erickson and Nadon 2021): life history from lmax."""
