"""The same model in TMB, built the way FishLife builds it, to check and time otolith against."""
