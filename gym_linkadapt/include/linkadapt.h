/* A link adaptation agent in C99 or C++, for gym-linkadapt.
 *
 * Define the four functions below, write LINKADAPT_AGENT once in one of your files, and then:
 *
 *   cc -O2 -shared -fPIC -I"$(python -c 'import gym_linkadapt as g; print(g.get_include())')" \
 *      mine.c -o mine.so
 *   linkadapt leaderboard --agent mine.so
 *
 * One thread makes all calls. Up to 250 episodes run side by side, in a process that loads the
 * library afresh. They share your globals, so keep what a user learns in its state.
 */
#ifndef LINKADAPT_H
#define LINKADAPT_H

#include <stddef.h>
#include <stdint.h>

#define LINKADAPT_VERSION 1 /* rises with any change here; later releases still load this one */
#define LINKADAPT_MAX_RANK 4

#ifdef __cplusplus
#define LINKADAPT_EXTERN extern "C"
#else
#define LINKADAPT_EXTERN extern
#endif
#ifdef _WIN32
#define LINKADAPT_API LINKADAPT_EXTERN __declspec(dllexport)
#else
#define LINKADAPT_API LINKADAPT_EXTERN __attribute__((visibility("default")))
#endif

/* One rank's block sizes and BLER curves. A user's own table need not be sorted by size. */
typedef struct linkadapt_table {
    const int32_t *tbs_bits;         /* [num_mcs] */
    const int32_t *modulation_order; /* [num_mcs] bits a symbol */
    const double *miesm_beta_db;     /* [num_mcs] calibration of the effective SINR */
    const double *sinr_db;           /* [num_points] effective SINRs, rising in equal steps */
    const double *bler;              /* [point * num_mcs + mcs], never rising with the SINR */
    int32_t num_points;
} linkadapt_table;

/* What a transmitter knows in advance. All of it stays valid until linkadapt_destroy returns. */
typedef struct linkadapt_link {
    /* tables[special][rank - 1][n - 1] has the share of blocks that still fail after n of the
     * max_transmissions, all at one SINR. `special` is 1 for TDD's shorter special slots.
     * The pointer is NULL for a rank or a kind of slot that carries no data on this link. */
    const linkadapt_table *tables[2][LINKADAPT_MAX_RANK];
    const char *combining;        /* "ir", "chase" or "none" */
    double cqi_thresholds_db[15]; /* [cqi - 1] the least effective SINR that gives CQI 1 to 15 */
    double slot_s;
    double doppler_hz; /* as the transmitter estimates it */
    double bler_limit; /* to keep on first transmissions; 0 for none */
    int32_t num_mcs;
    int32_t min_rank, max_rank;
    int32_t chooses_rank;         /* linkadapt_choose may depart from the reported rank */
    int32_t max_transmissions;    /* of one block; 1 is no HARQ */
    int32_t feedback_delay_slots; /* extra slots before an ACK or NACK shows */
    int32_t cqi_period_slots;     /* 0 for no reports */
    int32_t cqi_delay_slots;      /* a report measured in slot t first informs slot t + this */
    int32_t has_idle_slots;       /* a user does not get every slot */
    int32_t num_users;            /* in a cell */
    int32_t has_queues;           /* traffic is finite */
} linkadapt_link;

/* What one user's transmitter knows as a slot begins. Flags are 0 or 1. */
typedef struct linkadapt_slot {
    int64_t queued_bits;    /* waiting, and not in flight; 2^40 - 1 for a full buffer */
    int32_t decides;        /* a new block goes out in this slot, so linkadapt_choose follows */
    int32_t coming_special; /* this slot is a special one */
    int32_t cqi;            /* the latest report, 0 to 15; -1 before any */
    int32_t cqi_age_slots;  /* 0 as it arrives */
    int32_t reported_rank;  /* min_rank before any report */
    /* The rest is about the earlier slot whose feedback is due. Feedback that was lost, or a slot
     * without a block, sets none of the four outcomes. */
    int32_t ack, nack;               /* of a first transmission */
    int32_t resent_ack, resent_nack; /* of a later one */
    int32_t mcs, rank, special;      /* of that block */
    int32_t transmission;            /* from 1; 0 for none, and for some lost feedback on MCS 0 */
    int32_t bits;                    /* the block's size if it was acknowledged, or else 0 */
} linkadapt_slot;

/* A new state for one user and one episode, or NULL for failure. `user` counts from 0 within its
 * cell, whose users are created in a row. Draw random numbers from `seed`, which is this user's. */
LINKADAPT_API void *linkadapt_create(const linkadapt_link *link, int32_t user, uint64_t seed);

/* Called for every user in every slot, also where nothing arrived, and before any user chooses. */
LINKADAPT_API void linkadapt_feedback(void *state, const linkadapt_slot *slot);

/* Return the MCS of a new block, from 0 to num_mcs - 1. `*rank` holds the reported rank: change it
 * only if the link's chooses_rank is set. Retransmissions need no choice. */
LINKADAPT_API int32_t linkadapt_choose(void *state, const linkadapt_slot *slot, int32_t *rank);

LINKADAPT_API void linkadapt_destroy(void *state);

/* Optional: variables that `--agent "mine.so(step_db=0.2)"` and `linkadapt tune` set before the
 * first linkadapt_create.
 *
 *   static double step_db = 0.1;
 *   const linkadapt_parameter linkadapt_parameters[] = {{"step_db", &step_db}, {NULL, NULL}};
 */
typedef struct linkadapt_parameter {
    const char *name;
    double *value;
} linkadapt_parameter;
LINKADAPT_API const linkadapt_parameter linkadapt_parameters[];

/* The harness calls these two, and LINKADAPT_AGENT defines them. A step is one slot of all users.
 * It returns -1, or the place of a user whose choice is invalid, with that MCS and rank in `bad`. */
LINKADAPT_API int32_t linkadapt_version(void);
LINKADAPT_API int32_t linkadapt_step(const linkadapt_link *link, int32_t count, void **states,
                                     const linkadapt_slot *slots, int64_t *actions, int32_t *bad);

#define LINKADAPT_AGENT                                                                            \
    int32_t linkadapt_version(void) { return LINKADAPT_VERSION; }                                  \
    int32_t linkadapt_step(const linkadapt_link *link, int32_t count, void **states,               \
                           const linkadapt_slot *slots, int64_t *actions, int32_t *bad) {          \
        for (int32_t i = 0; i < count; i++) linkadapt_feedback(states[i], &slots[i]);              \
        for (int32_t i = 0; i < count; i++) {                                                      \
            int32_t rank = slots[i].reported_rank;                                                 \
            int32_t mcs = slots[i].decides ? linkadapt_choose(states[i], &slots[i], &rank) : 0;    \
            int may_send = link->chooses_rank ? rank >= link->min_rank && rank <= link->max_rank   \
                                              : rank == slots[i].reported_rank;                    \
            if (mcs < 0 || mcs >= link->num_mcs || !may_send) {                                    \
                bad[0] = mcs;                                                                      \
                bad[1] = rank;                                                                     \
                return i;                                                                          \
            }                                                                                      \
            actions[i] = mcs + (link->chooses_rank ? (rank - 1) * link->num_mcs : 0);              \
        }                                                                                          \
        return -1;                                                                                 \
    }

#endif
