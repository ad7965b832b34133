"""What `Portable` remembers and shows. Trained networks depend on all of it, so none may change.

A *scheme* is an MCS of one rank and kind of slot, numbered as in `envs.simulator.records`.
"""

import numpy as np

ACTION_DB = 8.0  # the offset of action 1
HISTORY = 8  # transmissions in an observation
SCALARS = 17  # the values before them
OBSERVATION_SIZE = SCALARS + 3 * HISTORY
OUTCOMES = slice(SCALARS, SCALARS + HISTORY)  # in an observation; each is −1, 0 or 1
UNIT_DB, BOUND = 4.0, 4.0  # differences are shown in this unit, and all values within ± the bound
WAITS = -1  # as a link's action: its cell stands still until it has decided

TERMS = np.dtype(
    [
        *((name, "i8") for name in ("num_users", "num_ranks", "lowest_rank", "num_mcs")),
        *((name, "i8") for name in ("chooses_rank", "end_slot", "max_transmissions")),
        *((name, "i8") for name in ("feedback_delay_slots", "cqi_delay_slots", "has_reports")),
        # The raw observation's `Layout`.
        *((name, "i8") for name in ("decides", "reported_rank", "rank", "special", "queue")),
        ("bler_limit", "f8"),  # 0 for none
        ("fading_rate", "f8"),  # the fading's correlation is (1 + t) exp(−t), at t = this × slots
        ("slot_decay", "f8"),  # exp(−t) of one slot
        ("feedback_weights", "f8", 4),  # of a belief's values, for the SINR that feedback is about
        ("report_weights", "f8", 4),
        ("lowest_db", "f8"),  # that any scheme needs
        ("highest_db", "f8"),
        ("least_bits", "f8"),  # of any block
        ("grid_start_db", "f8"),
        ("report_db", "f8", 16),  # by CQI: the middle of its interval, or the end of an open one
    ],
    align=True,
)

SCHEME = np.dtype(
    [
        ("needed_db", "f8"),  # the SINR at which half of its blocks fail
        ("bits", "f8"),
        ("most_bits", "f8"),  # in its table
    ],
    align=True,
)

# What is known of one user at one rank: a Gaussian over four values in dB. They are the SINR's
# mean, its fading, the fading's slope, and the bias of reports.
BELIEF = np.dtype(
    [
        ("means_db", "f8", 4),
        ("covariance", "f8", 16),
        ("fading_db2", "f8"),  # the fading's variance, which is learnt too
        ("slot", "i8"),  # that these are for
        ("surprise", "f8"),  # a running mean of how much better blocks did than believed
        ("reports_db", "f8", 2),  # newest first, like the next three
        ("report_slot", "i8"),  # −1 before any
        ("needed_db", "f4", HISTORY),
        ("outcomes", "f4", HISTORY),  # +1 for an ACK, −1 for a NACK, 0 for none yet
        ("sent_slots", "i4", HISTORY),
    ],
    align=True,
)

USER = np.dtype([("caution", "f8"), ("bler", "f8")], align=True)

# A cell's coming decision, and then the one that was made.
TURN = np.dtype(
    [
        ("slot", "i8"),  # the coming one
        ("link", "i8"),  # whose turn it is
        ("decides", "?"),  # False once the episode has ended
        ("is_new", "?"),  # the decision is made, and its slot has not been booked
        ("table", "i8"),  # kind of slot × ranks + the rank's place
        ("scheme", "i8"),
        ("estimate_db", "f8"),
        ("queued_bits", "f8"),
        ("nack_weight", "f8"),
    ],
    align=True,
)

# A step's reward, then its `info`.
STEP = np.dtype(
    [("reward", "f8"), *((name, "i8") for name in ("user", "mcs", "bits", "slots")), ("ack", "?")],
    align=True,
)
