"""Tests of a primary variable that allow for hidden factors."""
