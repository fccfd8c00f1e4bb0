"""Finding out which phases a scan holds, of which only the elements are known.

``_survey`` finds the centre and the common phases before any point is indexed. ``_leftovers``
offers the grains that those leave unexplained to the rest of the library (``_library_choice``),
and learns a new phase only from what is still left (``_new_phases``), whose class
``_lower_class`` tests. ``_hidden_quasicrystals`` looks among an approximant's points.
"""
