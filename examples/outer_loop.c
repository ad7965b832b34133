/* An outer loop in C: the reported SINR plus an offset picks the highest MCS that meets a BLER
 * target. The offset steps up on an ACK and down on a NACK. linkadapt.h says how to build it. */
#include <math.h>
#include <stdlib.h>

#include "linkadapt.h"

#define MAX_OFFSET_DB 30.0 /* so that an outage is soon forgotten */

static double step_up_db = 0.1;
static double bler_target = 0.1; /* a link's lower limit takes its place */
const linkadapt_parameter linkadapt_parameters[] = {
    {"step_up_db", &step_up_db}, {"bler_target", &bler_target}, {NULL, NULL}};

typedef struct {
    const linkadapt_link *link;
    double target, offset_db;
    double *needed_db; /* [special][rank - 1][mcs] the least SINR for this MCS or a higher one */
} outer_loop;

static double *needed_db(const outer_loop *loop, int special, int rank) {
    return loop->needed_db + (special * LINKADAPT_MAX_RANK + rank - 1) * loop->link->num_mcs;
}

static double threshold_db(const linkadapt_table *table, int num_mcs, int mcs, double bler) {
    int low = 0, high = table->num_points;
    while (low < high) {
        int middle = (low + high) / 2;
        if (table->bler[middle * num_mcs + mcs] <= bler) high = middle;
        else low = middle + 1;
    }
    return low < table->num_points ? table->sinr_db[low] : HUGE_VAL;
}

void *linkadapt_create(const linkadapt_link *link, int32_t user, uint64_t seed) {
    size_t thresholds = (size_t)(2 * LINKADAPT_MAX_RANK * link->num_mcs);
    (void)user, (void)seed;
    if (step_up_db < 0 || bler_target <= 0 || bler_target >= 1) return NULL;
    outer_loop *loop = (outer_loop *)calloc(1, sizeof *loop + thresholds * sizeof(double));
    if (!loop) return NULL;
    loop->link = link;
    loop->needed_db = (double *)(loop + 1);
    loop->target = bler_target;
    if (link->bler_limit > 0 && link->bler_limit < bler_target) loop->target = link->bler_limit;
    for (int special = 0; special < 2; special++)
        for (int rank = link->min_rank; rank <= link->max_rank; rank++) {
            const linkadapt_table *table = link->tables[special][rank - 1];
            double *row_db = needed_db(loop, special, rank);
            double least_db = HUGE_VAL;
            for (int mcs = link->num_mcs - 1; table && mcs >= 0; mcs--) {
                double own_db = threshold_db(table, link->num_mcs, mcs, loop->target);
                row_db[mcs] = least_db = own_db < least_db ? own_db : least_db;
            }
        }
    return loop;
}

void linkadapt_feedback(void *state, const linkadapt_slot *slot) {
    outer_loop *loop = (outer_loop *)state;
    if (slot->ack) loop->offset_db += step_up_db;
    if (slot->nack) loop->offset_db -= step_up_db * (1 - loop->target) / loop->target;
    if (loop->offset_db > MAX_OFFSET_DB) loop->offset_db = MAX_OFFSET_DB;
    if (loop->offset_db < -MAX_OFFSET_DB) loop->offset_db = -MAX_OFFSET_DB;
}

int32_t linkadapt_choose(void *state, const linkadapt_slot *slot, int32_t *rank) {
    const outer_loop *loop = (const outer_loop *)state;
    const linkadapt_link *link = loop->link;
    const int32_t *tbs_bits = link->tables[slot->coming_special][*rank - 1]->tbs_bits;
    const double *row_db = needed_db(loop, slot->coming_special, *rank);
    double sinr_db = loop->offset_db;
    if (slot->cqi >= 0) sinr_db += link->cqi_thresholds_db[slot->cqi > 0 ? slot->cqi - 1 : 0];

    int32_t mcs = 0;
    for (int32_t left = link->num_mcs; left > 1; left -= left / 2)
        mcs += row_db[mcs + left / 2] <= sinr_db ? left / 2 : 0;
    /* A block larger than the queue needs would only be padded, and fail more often. */
    while (mcs > 0 && tbs_bits[mcs - 1] >= slot->queued_bits) mcs--;
    return mcs;
}

void linkadapt_destroy(void *state) { free(state); }

LINKADAPT_AGENT
