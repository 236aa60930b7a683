"""Each shipped model in words, for a reader who does not know it."""

_REGIMES = (
    "Payouts turn high when the capital rises above the upper threshold, and low when it falls below the lower one. "
    "Below 0 the fund is insolvent, but carries on."
)

STORIES = {
    "cramer-lundberg": (
        "Premiums come in at a steady rate. Claims arrive at random, as a Poisson process, and their sizes are "
        "independent draws from one law. This is the classical model of Cramér and Lundberg."
    ),
    "markov-claims": (
        "Premiums come in at a steady rate. The business moves at random between states, such as calm and stormy "
        "spells, and each state has its own intensity of claims (Bublik, 2014)."
    ),
    "renewal": (
        "Premiums come in at a steady rate. The waits between claims are independent draws from a law of their own, "
        "and time starts with a fresh wait (Sparre Andersen, 1957). The states below are the phases of a wait."
    ),
    "stochastic-premiums": (
        "Premiums and claims both arrive at random and have random sizes. Each of the two flows may move between "
        "states of its own, which set its intensity (Bublik, 2014)."
    ),
    "additional-funds": (
        "Premiums come in at a steady rate, and claims arrive as a Poisson process. With each claim the insurer "
        "receives a fund of random size, which offsets it (Mishura, Ragulina and Stroyev, 2014)."
    ),
    "bank-deposit": (
        "Premiums and claims both arrive as Poisson processes and have random sizes. The whole capital earns interest "
        "in a bank (Bondarev and Zhmykhova)."
    ),
    "risky-investment": (
        "Claims arrive as a Poisson process. The premium rate may grow with the capital, and the whole capital is "
        "held in an asset with a random return (Perestyuk, Mishura and Ragulina, 2014)."
    ),
    "surplus": (
        "The capital gains by premiums and loses by claims of random size. The inputs below say how these arrive, "
        "and whether funds, interest, risky returns or a diffusion move it too."
    ),
    "fund-relay": (
        "A non-profit fund receives incomes and makes payouts, both at random times and of random size. A payout is "
        "scaled by a low factor while the capital is below the threshold, and by a high one above it. Below 0 the "
        "fund is insolvent, but carries on (Bublik, 2014)."
    ),
    "fund-hysteresis": (
        "A non-profit fund receives incomes at random times and of random size, and pays out at a steady rate "
        f"(Bublik, 2014). {_REGIMES}"
    ),
    "fund-poisson-payouts": (
        "A non-profit fund receives incomes and makes payouts, both at random times and of random size, and steers "
        f"by how often it pays (Bublik, 2014). {_REGIMES}"
    ),
    "policy-arrivals": (
        "Policies are signed at random times, and each pays premiums at a steady rate. A claim costs a random amount "
        "and ends one policy's premiums (Sayenko and Yamnenko, 2013)."
    ),
}
