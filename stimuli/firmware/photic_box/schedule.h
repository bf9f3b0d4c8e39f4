// The queue of pulses, and the firing of their edges.
//
// The host picks a slot for each pulse and a new tag each time it reuses one. A slot remembers its
// pulse's fate, so a command that is sent again is answered again but never fired again.
#pragma once

#include <string.h>

#include "link.h"
#include "outputs.h"
#include "ticks.h"
#include "tms_guard.h"

const uint8_t SLOT_COUNT = 64;
const int32_t LEAST_NOTICE = us(200), MOST_NOTICE = ms(2000), LONGEST_PULSE = ms(3700000);
const int32_t LATEST_START = us(100);
// Longer than any one step of the main loop plus the planning of a full burst.
const int32_t GUARD = us(600);
const uint8_t BURST_SIZE = 12;

struct Slot {
  uint8_t tag, state, output;
  bool unreported;
  uint16_t value;
  uint32_t onset, duration;
} slots[SLOT_COUNT];

uint8_t queue[SLOT_COUNT], queue_length;  // Slot numbers, the earliest onset last.
uint8_t unreported_count;
bool running[OUTPUT_COUNT];
uint32_t ends[OUTPUT_COUNT];
TmsGuard tms_guard;

inline void set_state(Slot &slot, uint8_t state) {
  slot.state = state;
  if (!slot.unreported) unreported_count++;
  slot.unreported = true;
}

inline void stop_everything(State reason) {
  for (uint8_t output = 0; output < OUTPUT_COUNT; output++) {
    if (output == TMS && running[TMS]) continue;  // Cut short, it might or might not fire.
    set_output(output, 0);
    running[output] = false;
  }
  while (queue_length) set_state(slots[queue[--queue_length]], reason);
}

inline void enqueue(uint8_t number) {
  uint32_t onset = slots[number].onset;
  uint8_t low = 0, high = queue_length;
  while (low < high) {
    uint8_t middle = (low + high) / 2;
    if (between(onset, slots[queue[middle]].onset) > 0) low = middle + 1; else high = middle;
  }
  memmove(queue + low + 1, queue + low, queue_length++ - low);
  queue[low] = number;
}

// `refusal` is QUEUED if there is none.
inline void accept(const Pulse &pulse, State refusal) {
  if (pulse.slot >= SLOT_COUNT) return;
  Slot &slot = slots[pulse.slot];
  if (slot.state == QUEUED || (slot.state != UNUSED && slot.tag == pulse.tag)) {
    set_state(slot, slot.state);
    return;
  }
  slot.tag = pulse.tag;
  slot.output = pulse.output;
  slot.value = pulse.value;
  slot.onset = pulse.onset;
  slot.duration = pulse.output == TMS ? TMS_WIDTH : pulse.duration;
  uint32_t now = ticks();
  int32_t notice = between(now, pulse.onset);
  State state = refusal;
  if (pulse.output >= OUTPUT_COUNT || notice > MOST_NOTICE ||
      pulse.duration > (uint32_t)LONGEST_PULSE) {
    state = INVALID;
  } else if (state == QUEUED && notice < LEAST_NOTICE) {
    if (pulse.value) state = LATE;
    else slot.onset = now + LEAST_NOTICE;  // Better off late than left on.
  }
  set_state(slot, state);
  if (state == QUEUED) enqueue(pulse.slot);
}

inline void start_marker(const Mark &mark) {
  set_marker(mark.code);
  running[MARKER] = true;
  ends[MARKER] = ticks() + mark.duration;
}

const uint8_t A_START = OUTPUT_COUNT, NO_EDGE = 0xFF;

// Finds the next edge. Returns the output that ends then, or A_START, or NO_EDGE.
inline uint8_t next_edge(uint32_t &time) {
  uint8_t which = NO_EDGE;
  if (queue_length) {
    which = A_START;
    time = slots[queue[queue_length - 1]].onset;
  }
  for (uint8_t output = 0; output < OUTPUT_COUNT; output++) {
    if (running[output] && (which == NO_EDGE || between(ends[output], time) > 0)) {
      which = output;
      time = ends[output];
    }
  }
  return which;
}

struct Edge {
  uint32_t time;
  uint8_t output;
  uint16_t value;
  Slot *slot;  // Null at a pulse's end.
  uint8_t fired_tick;
  bool follows_closely;
};

// Takes the next pulse off the queue. Returns false if it must not be given.
inline bool plan_start(Edge &edge) {
  Slot &slot = slots[queue[--queue_length]];
  State state = DELIVERED;
  if (slot.value && between(slot.onset, ticks()) > LATEST_START) {
    state = LATE;
  } else if (slot.value && slot.output == TMS) {
    state = tms_guard.admit(slot.onset);
  }
  set_state(slot, state);
  if (state != DELIVERED) return false;
  running[slot.output] = slot.value != 0;
  ends[slot.output] = slot.onset + slot.duration;
  edge.output = slot.output;
  edge.value = slot.value;
  edge.slot = &slot;
  return true;
}

// Gathers the edges that follow each other too closely for any other work to fit between them.
inline uint8_t plan_burst(Edge *burst) {
  uint8_t count = 0;
  uint32_t horizon = ticks() + GUARD, time;
  for (uint8_t tries = 0; tries < BURST_SIZE; tries++) {
    uint8_t which = next_edge(time);
    if (which == NO_EDGE || between(horizon, time) > 0) break;
    Edge &edge = burst[count];
    if (which != A_START) {
      running[which] = false;
      edge.output = which;
      edge.value = 0;
      edge.slot = nullptr;
    } else if (!plan_start(edge)) {
      continue;
    }
    edge.time = time;
    edge.follows_closely = count && between(burst[count - 1].time, time) < us(32);
    horizon = time + GUARD;
    count++;
    bool first_is_near = between(ticks(), burst[0].time) < us(60);
    if (first_is_near && count > 1 && !edge.follows_closely) break;
  }
  return count;
}

// Interrupts are held off from just before an edge until it is out, so none can delay it.
inline void fire_burst() {
  Edge burst[BURST_SIZE];
  Edge *const end = burst + plan_burst(burst);
  for (Edge *edge = burst; edge < end; edge++) {
    if (!edge->follows_closely) {
      sei();
      while (between(ticks(), edge->time) > us(200)) {}
      while ((int8_t)((uint8_t)edge->time - TCNT0) > us(20)) {}
      cli();
    }
    while ((int8_t)((uint8_t)edge->time - TCNT0) > 0) {}
    edge->fired_tick = TCNT0;
    set_output(edge->output, edge->value);
  }
  sei();
  for (Edge *edge = burst; edge < end; edge++) {
    if (edge->slot) edge->slot->onset += (uint8_t)(edge->fired_tick - edge->time);
  }
}

inline bool report_fate() {
  static uint8_t number;
  if (!unreported_count) return false;
  while (!slots[number].unreported) number = (number + 1) % SLOT_COUNT;
  Slot &slot = slots[number];
  Fate message = {number, slot.tag, slot.state, slot.onset};
  send(FATE, &message, sizeof message);
  slot.unreported = false;
  unreported_count--;
  return true;
}
