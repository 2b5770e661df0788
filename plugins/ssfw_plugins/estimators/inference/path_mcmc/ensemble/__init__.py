"""The move of `path-mcmc` that redraws a hidden count at all times at once, with the rates.

Local moves shift a hidden path by diffusion, which takes very long. This one takes its pools
from the embedded hidden Markov models of Neal, Beal and Roweis (2003):

1. Take a *line*: a direction in which the state can change and no observation would tell.
   Cut time into *segments*. At each cut, the states near the path on that line are the *lanes*.
2. For each segment, make a *pool* of *variants* of its events. They come from a Markov chain whose
   target is the events' density summed over the lanes, so a variant's weight from one lane is
   that lane's *share* of the sum.
3. Variants join up wherever one ends in the lane in which the next starts. Draw one of all those
   paths, by a forward and a backward pass. Alternate that with draws of the rates.

`plan` is step 1, `pools` and `shares` are step 2, and `choice` is step 3.
"""
