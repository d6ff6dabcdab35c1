"""Every number that decides what a fit reports, with its meaning.

Each heading names the benchmark in ``tests/benchmarks`` that guards the numbers below it. Run that
benchmark before and after a change. Numbers that affect only the speed or the rounding of a fit
stay beside their code.

A *gain* is a fall in χ². The *strength* of a mode is its rms amplitude over the measured depths.
"""

import numpy as np
from scipy import special

# Statistical tests. Guarded by: bench_fit synthetic, bench_faults

# How often each test may fire on a signal that has nothing to show.
FALSE_ALARM = 1e-3
# The gain that two parameters reach by chance at that rate.
SIGNIFICANT_GAIN = -2 * np.log(FALSE_ALARM)
# The same for one parameter that cannot be negative, which is the rate of a Gaussian decay.
GAUSSIAN_GAIN = special.ndtri(FALSE_ALARM) ** 2
# What each further Gaussian rate adds to that gain.
FURTHER_GAUSSIAN_GAIN = 3.0
# What a free complex weight and a free damping add to the gain that a new mode needs.
MODE_GAIN = 5.0
# The same for a real weight.
REAL_MODE_GAIN = 3.0
# Noise comes within this much of the gain for a new mode a few times in a hundred.
NEAR_MISS_GAIN = 7.0
# The gain that two parameters reach by chance once in twenty times.
LIKELY_GAIN = -2 * np.log(0.05)
# In standard errors: a value within this distance is not ruled out.
COMPATIBLE = 2.0
# In standard errors: a value beyond this distance is ruled out.
INCOMPATIBLE = 3.0
# The same, for tests that each line of a fit must pass.
SURELY_INCOMPATIBLE = 4.0
# The one-sided confidence of a resolution. It is above 95%, because the scan of pairs lets the
# other modes follow only to first order.
RESOLUTION_CONFIDENCE = 0.97
# A share of the largest value. Anything smaller is rounding, and not signal.
ROUNDING = 1e-11

# The modes that may be fitted. Guarded by: bench_fit many_modes, bench_faults

# The search stops at so many modes, unless more are asked for or the pencil clearly shows them.
MAX_MODES = 40
# How many modes the search tries beyond the last one that the data supports.
LOOK_AHEAD = 2
# The same, while the fit leaves MOSTLY_UNEXPLAINED of the power and the errors cannot judge it.
BLIND_LOOK_AHEAD = 16
# A share of the signal's power. With so much left, several equal modes may all pass for noise.
MOSTLY_UNEXPLAINED = 0.3
# With so many depths or more, modes cannot all pass for noise, and that look ahead is not needed.
BLIND_DEPTHS = 300
# A share of the signal's power. With so much left, sparse depths get a search of many valleys.
PARTLY_UNEXPLAINED = 0.02
# With more depths than this, noise may peak in any Fourier bin, and not only in some.
DEPTHS_FOR_EVERY_BIN = 40
# In e-foldings over all depths. A mode that grew faster would fit nothing but the last point.
MAX_GROWTH = 8.0
# The same for a circuit. A channel cannot amplify, so this only leaves room for noise.
MAX_CIRCUIT_GROWTH = 1.0
# In e-foldings from the first depth to the second. A faster mode would fit the first point alone.
MAX_DECAY = 3.0
# The signal over its noise, summed over a stage, from which that stage can set the weights.
CLEAR_STAGE = 20.0
# In e-foldings: how far the contrasts of two runs may differ.
MAX_CONTRAST = 3.0
# The overlap of two modes' waveforms above which they may be one line with Gaussian decay.
SAME_LINE_OVERLAP = 0.5
# The sizes of some amplitudes over the size of their sum. Above it, they may imitate a Gaussian.
CANCELLING = 1.15
# In e-foldings over all depths: the growth that noise can feign in a rival Gaussian fit.
NO_GROWTH = 0.3

# The modes that are reported. Guarded by: bench_coverage, bench_probes coverage

# A share of the greatest strength. A weaker mode may have been created by gate noise.
WEAK = 0.1
# A share of the greatest strength. A weaker mode is taken to be created by gate noise.
FAINT = 0.01
# The same, for a fit that leaves no residual, and for a simulator without noise.
FAINT_IF_EXACT = 1e-4
# In radians over all depths. A mode that turns less is a background.
VISIBLE_TURN = 0.5
# A share of the greatest strength. The weights of stronger modes show what the set-up is like.
DOMINANT = 0.3
# In radians: how far faulty preparation and readout can turn a positive weight.
LARGEST_TURN = np.pi / 6
# The relative error of an amplitude above which its mode is poorly determined.
BLURRED_AMPLITUDE = 0.25
# The relative error of an amplitude below which its mode is well determined.
SHARP_AMPLITUDE = 0.05
# A multiple of the usual decay rate. A weak mode that decays faster was created by gate noise.
NOISE_MODE_DECAY = 1.5
# A multiple of the usual decay rate: the share of the strength that gate noise may give a mode.
NOISE_MODE_SHARE = 4.0
# Times the usual decay rate: the largest share of the strong modes' total strength that is put down
# to gate noise, in a signal of unknown origin.
NOISE_MODE_WEIGHT = 0.5
# A share of the difference of two decay rates. Closer phases are one level with two dampings.
SAME_PHASE = 0.2
# The relative change of its waveform beyond which a mode is not the same one in a richer fit.
SAME_MODE_CHANGE = 0.5
# The rms weight of a mirror mode over that of its phase, in units of rate / |2 sin λ|.
MIRROR_COUPLING = 0.12
# A multiple of that weight. No mirror mode is stronger.
STRONGEST_MIRROR = 5.0
# The ratio of rms errors, verified over plain, up to which the verified fit is reported. It is
# above 1, because the bias of the verified fit is known better.
TOLERATED_WIDENING = 1.3
# Neighbouring depths pool their instances until a variance has so many degrees of freedom.
POOLED_DOF = 60
# The least share of the instances' scatter that balanced twirls are assumed to leave.
LEAST_REMAINDER = 1e-7

# The bias from noise. Guarded by: bench_coverage. The factors were fitted on other seeds.

# Times rate² / gap: the shift of an eigenvalue, which the nearest level repels.
LEVEL_REPULSION = 0.04
# Times rate × lost weight: errors that a readout error hides from verification.
HIDDEN_BY_READOUT = 0.02
# The largest loss of weight that is put down to preparation and readout.
MOST_LOST_WEIGHT = 0.3
# The pull of modes that are too weak to fit, for each kind of signal. Gaps, and energies under
# a control qubit, have no empty reference for noise to fill, and so have fewer such modes.
WEAK_MODE_PULL = {"verified": 0.012, "plain": 0.14, "gaps": 0.05}
# Times a phase's share of the weight: by how much that lowers this pull.
OWN_WEIGHT_SHIELDING = 0.8
# Times rate: without twirls, noise moves the eigenvalues at first order.
UNTWIRLED_SHIFT = 0.1

# Faults of a signal. Guarded by: bench_faults

# At most one point in so many is left out. With more, the model or the errors are wrong.
POINTS_PER_OUTLIER = 10
# A point is left out only if the fit without it has at least so many degrees of freedom.
LEAST_DOF_FOR_OUTLIERS = 6
# A share of the largest value. A point that misses by less moves no phase.
SMALLEST_OUTLIER = 1e-3
# The same, where weak modes or a poor fit show that more modes may be present.
SMALLEST_OUTLIER_AMONG_MODES = 0.03
# The p-value below which a point's residual earns a fit without that point.
OUTLIER_SCREENING = 0.2
# A share of a signal's full scale: the rms offset that unequal readout errors add to a signal.
READOUT_OFFSET = 0.05
# Offsets are fitted only if so many degrees of freedom remain.
LEAST_DOF_FOR_OFFSETS = 6
# With fewer shots than this of the rarer outcome, a sample variance is too noisy to weight by.
FEW_OUTCOMES = 20
# The scatter of the logarithms of sample variances of 50 readings, and of fewer than three.
SAMPLE_VARIANCE_SCATTER = (0.2, 1.5)
# A ratio of decay rates. Noise alone damps the lines of one circuit more alike than this.
UNLIKE_DECAY = 2.0
# In standard errors: by how much a line must decay faster than the others to get a warning.
FASTER_DECAY = 3.5
# In standard errors: lines whose decay rates lie this close agree on one.
SAME_DECAY = 2.5
# Where the other lines do not agree, a pair must gain this much to explain a fast decay.
PAIR_GAIN = 2.0
# A spread of levels times the duration of their line. A wider pair shows as two peaks.
WIDEST_PAIR = 2.5
# If a phase with this share of the greatest weight could be missed, the signal is called weak.
WEAK_SIGNAL = 0.5
# The same, where the weights that were found add up to 1 and leave little room for another.
WEAK_COMPLETE_SIGNAL = 0.67
# A share of the greatest strength. A stronger peak that fell just short gets a warning.
STRONG_NEAR_MISS = 0.15

# Advice on the experiment. Guarded by: bench_coverage machines

# In e-foldings. Beyond this decay, more depth adds no precision (the paper's Eq. S29).
USEFUL_DECAY = 4.0
# A multiple of the useful depth, which is itself an estimate. Greater depths get a warning.
TOO_DEEP = 1.25
# The twirls' share of the variance above which more shots would be wasted.
WASTED_SHOTS = 0.9
# The rms swing of the share of shots that pass, over its mean, that noise can explain.
PASS_RATE_SWING = 0.03
# In standard errors: a level that leaves more in the residuals surely gets a line of its own.
SURELY_FOUND = 6.0
# The misfit of one Gaussian line at which two lines win in about nine runs of ten.
RESOLVING_GAIN = 30.0

# Unfinished runs. Guarded by: bench_unfinished

# With fewer degrees of freedom in all, the instances say less of their scatter than the residuals.
LEAST_SCATTER_DOF = 10
