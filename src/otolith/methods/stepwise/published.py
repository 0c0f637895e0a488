"""The ten groups of the two papers.

The coefficients are those of Nadon and Ault (2016, table 3) and Erickson and Nadon (2021, table 2),
to the precision of the authors' StepwiseLH package, a US government work. The printed tables are
rounded until some covariance matrices are no longer positive definite. Lengths are in mm.
"""

import math

from otolith.methods.stepwise.group import StepwiseGroup
from otolith.methods.stepwise.regression import STEPS, Regression

NADON_AULT = "Nadon and Ault (2016), Can. J. Fish. Aquat. Sci. 73:1874-1884"
ERICKSON_NADON = "Erickson and Nadon (2021), Fish. Bull. 119:77-92"


def _step(form: str, error: str, sd: float, *terms: tuple[float, ...]) -> Regression:
    """A term is a coefficient, its covariances with the terms before it, and its variance."""
    order = range(len(terms))
    covariance = tuple(tuple(terms[max(i, j)][1 + min(i, j)] for j in order) for i in order)
    return Regression(form, error, tuple(term[0] for term in terms), sd, covariance)


def _just_above(length: float) -> float:
    return math.nextafter(length, math.inf)


def _group(
    name: str,
    source: str,
    *,
    linf: tuple[float, float],
    lmax_over_linf: float,
    a: Regression,
    b: Regression,
    c: Regression,
    d: Regression,
    large_from: float = math.inf,
    large_a: Regression | None = None,
) -> StepwiseGroup:
    # The papers give no range of lmax: only that of linf, and the mean ratio of the two.
    least, most = (round(length * lmax_over_linf / 10, 1) for length in linf)
    steps = dict(zip(STEPS, (a, b, c, d), strict=True))
    large = None if large_a is None else (large_from, large_a)
    return StepwiseGroup(name, steps, (least, most), source, large, length_unit="mm")


# fmt: off
_GROUPS = (
    _group(
        "Acanthuridae", NADON_AULT, linf=(142, 619), lmax_over_linf=1.1,
        a=_step("linear", "normal", 18.073072, (-39.421486, 136.5050105),
              (1.018236, -0.345017509, 0.001037638)),
        b=_step("exponential", "lognormal", 0.41955247, (-0.27823534, 0.03628268),
              (-0.00179617, -8.492274e-05, 2.423078e-07)),
        c=_step("constant", "normal", 0.02277, (0.09768, 1.994e-05)),
        d=_step("linear", "lognormal", 0.102, (-12.551248, 194.4283),
              (0.827516, -0.6928236, 0.003050065)),
    ),
    _group(
        "Carangidae", NADON_AULT, linf=(255, 2170), lmax_over_linf=0.9,
        a=_step("linear", "lognormal", 0.1302, (27.997851, 1650.201),
              (1.003558, -3.3814631668, 0.0081213854)),
        large_from=_just_above(90),
        large_a=_step("linear", "lognormal", 0.24, (-27.938, 8.62473e-09),
              (1.196, 9.93722e-06, 0.01145423)),
        b=_step("exponential", "lognormal", 0.35885624, (-1.10386285, 0.01772833),
              (-0.00045998, -1.721886e-05, 2.206721e-08)),
        c=_step("power", "lognormal", 0.307, (2.267174, 0.7638689),
              (0.030239, -0.002137078, 0.02197155),
              (-0.515081, -0.117922, 0.0052113, 0.01939093)),
        d=_step("linear", "normal", 43.96, (33.576092, 542.3375676),
              (0.572904, -0.611514575, 0.000859941)),
    ),
    _group(
        "Haemulidae", ERICKSON_NADON, linf=(203, 917), lmax_over_linf=1.02,
        a=_step("linear", "normal", 53.527065, (-29.253697, 2170.858118),
              (1.07631, -4.149686007, 0.008921546)),
        b=_step("power", "lognormal", 0.331187, (4.214392, 1.856291),
              (-0.869316, -0.3040449, 0.05001107)),
        c=_step("power", "lognormal", 0.386746, (6.105017, 8.047333),
              (0.110339, -0.4736945, 0.1062632),
              (-1.281409, -1.419014, 0.0955839, 0.2524936)),
        d=_step("linear", "normal", 31.453252, (101.101373, 1416.231824),
              (0.501735, -3.094600577, 0.007869311)),
    ),
    _group(
        "Labridae", ERICKSON_NADON, linf=(133, 981), lmax_over_linf=1.12,
        a=_step("linear", "normal", 53.842027, (-61.345571, 976.288023),
              (1.077742, -1.665262309, 0.003774662)),
        b=_step("power", "lognormal", 0.49735, (4.1471, 1.542069),
              (-0.93555, -0.262431, 0.04526587)),
        c=_step("power", "lognormal", 0.419729, (-2.608529, 2.698152),
              (0.638241, -0.2796352, 0.05872695),
              (0.270727, -0.5145946, 0.06001779, 0.1000627)),
        d=_step("linear", "lognormal", 0.27573, (70.00207, 1128.25373293),
              (0.2741, -2.544039, 0.007371996)),
    ),
    _group(
        "Lethrinidae", NADON_AULT, linf=(180, 712), lmax_over_linf=1.2,
        a=_step("linear", "normal", 17.1, (-1.441152, 161.8062667),
              (0.872423, -0.333560243, 0.000752506)),
        b=_step("power", "lognormal", 0.438728, (4.658581, 3.124779),
              (-0.930113, -0.5257665, 0.08871238)),
        c=_step("power", "lognormal", 0.297, (0.54085, 2.115091),
              (0.5375, -0.09768916, 0.02494511),
              (-0.28432, -0.3619241, 0.01944466, 0.06240972)),
        d=_step("linear", "normal", 21.3, (36.013807, 395.526534),
              (0.671787, -1.0156028933, 0.0028603607)),
    ),
    _group(
        "Lutjanidae", NADON_AULT, linf=(216, 1264), lmax_over_linf=1.1,
        a=_step("linear", "normal", 21.3, (-5.077514, 952.051969),
              (0.912436, -2.651956402, 0.007722089)),
        large_from=_just_above(50),
        large_a=_step("linear", "normal", 85.86606, (-81.77184, 6711.302438),
              (1.05954, -8.30116144, 0.01076043)),
        b=_step("power", "lognormal", 0.397114, (5.225192, 0.7595088),
              (-1.056897, -0.1196958, 0.01896458)),
        c=_step("power", "lognormal", 0.3929, (2.0379245, 1.723808),
              (-0.0086432, -0.1386993, 0.0250715),
              (-0.6306451, -0.3004497, 0.0272917, 0.05317334)),
        d=_step("linear", "lognormal", 0.148013, (63.875705, 423.325388756),
              (0.519023, -0.8530914, 0.002161344)),
    ),
    _group(
        "Mullidae", NADON_AULT, linf=(187, 547), lmax_over_linf=0.9,
        a=_step("linear", "normal", 16.7, (-9.340027, 518.672234),
              (1.158293, -1.967218231, 0.007936577)),
        b=_step("constant", "normal", 0.1727, (0.466636, 0.0027)),
        c=_step("constant", "lognormal", 0.348, (0.6744, 0.00689)),
        d=_step("linear", "normal", 22.09, (49.32657, 344.831162),
              (0.414815, -1.135673725, 0.004357041)),
    ),
    _group(
        "Scaridae", NADON_AULT, linf=(116, 818), lmax_over_linf=1.2,
        a=_step("linear", "normal", 23.2, (0.19065, 378.6815365),
              (0.849181, -0.848459796, 0.002086915)),
        b=_step("exponential", "lognormal", 0.33085776, (0.681119, 0.02681769),
              (-0.00353955, -6.586431e-05, 1.933287e-07)),
        c=_step("power", "lognormal", 0.241926, (-0.768542, 3.465647),
              (0.646086, -0.2579116, 0.03699427),
              (-0.039457, -0.6015445, 0.04640341, 0.1046714)),
        d=_step("linear", "normal", 22.0, (-7.967278, 183.0398307),
              (0.713637, -0.42502341, 0.00114699)),
    ),
    _group(
        "Serranidae", ERICKSON_NADON, linf=(148, 2006), lmax_over_linf=1.1,
        a=_step("linear", "normal", 60.906012, (-19.688783, 552.468526),
              (0.971619, -0.900164761, 0.001723969)),
        large_from=100,
        large_a=_step("linear", "normal", 95.36202, (5.106554, 15179.6765),
              (0.916903, -10.831167618, 0.008135535)),
        b=_step("power", "lognormal", 0.486121, (3.693584, 0.4160128),
              (-0.830728, -0.0653299, 0.01036076)),
        c=_step("power", "lognormal", 0.347489, (0.734471, 0.4048165),
              (0.227323, -0.02956873, 0.007741958),
              (-0.361122, -0.07002925, 0.006504923, 0.01251341)),
        d=_step("linear", "lognormal", 0.130818, (53.62146, 193.241099294),
              (0.4893, -0.319568366, 0.0007085048)),
    ),
    _group(
        "Shark", ERICKSON_NADON, linf=(733, 4218), lmax_over_linf=0.95,
        a=_step("linear", "normal", 216.924767, (95.875451, 10129.31221),
              (1.015686, -3.652304069, 0.001650315)),
        b=_step("power", "lognormal", 0.470068, (6.767377, 1.906471),
              (-1.15356, -0.2488918, 0.03265766)),
        c=_step("power", "lognormal", 0.209512, (3.650789, 0.5864255),
              (0.106074, -0.03364353, 0.00590805),
              (-0.68536, -0.08623853, 0.006026043, 0.01300763)),
        d=_step("linear", "lognormal", 0.121243, (-17.428546, 5084.7081777),
              (0.790944, -3.3264733624, 0.0026467719)),
    ),
)
# fmt: on

PUBLISHED = {group.name: group for group in _GROUPS}
