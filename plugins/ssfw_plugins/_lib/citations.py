"""The sources that several methods cite. One that a single method cites stands in its record."""

ANDERSON_2012 = (
    "Anderson 2012, An efficient finite difference method for parameter sensitivities of "
    "continuous time Markov chains"
)
GILLESPIE_1977 = "Gillespie 1977, Exact stochastic simulation of coupled chemical reactions"
RATHINAM_2010 = (
    "Rathinam, Sheppard and Khammash 2010, Efficient computation of parameter sensitivities of "
    "discrete stochastic chemical reaction networks"
)
WANG_2015 = "Wang 2015, Parametric sensitivity analysis of stochastic reaction networks"
WANG_PLECHAC_2019 = (
    "Wang and Plechac 2019, Steady state sensitivity analysis of continuous time Markov chains"
)
AMREIN_2011 = "Amrein 2011, doctoral thesis"
BLOMERUS_2021 = "Blomerus 2021, Variance estimation for Markov processes"
ANDERSON_HIGHAM_2012 = (
    "Anderson and Higham 2012, Multilevel Monte Carlo for continuous time Markov chains"
)
