"""The science: numpy in, numpy out.

Unless a function says otherwise, temperatures are in K, pressures in MPa (absolute), densities in
g/cm³, viscosities in mPa·s, molar masses in g/mol, molar volumes in cm³/mol, molalities in mol/kg,
and everything else in SI units. Outside its stated range a function gives NaN.
"""
