// The limits on the TMS trigger that hold whatever the host asks for.
#pragma once

#include "protocol.h"
#include "ticks.h"

const int32_t TMS_WIDTH = ms(1);  // Held longer, a stimulator in level mode fires again.
const int32_t LEAST_TMS_INTERVAL = ms(900);
const uint16_t MOST_TMS_PULSES = 2000;

class TmsGuard {
 public:
  // Arming for more than the limit disarms.
  void arm(uint16_t pulses) { pulses_left = pulses <= MOST_TMS_PULSES ? pulses : 0; }

  // Forgets an old pulse before the clock's wrap could make it look recent.
  void watch(uint32_t now) {
    if (between(last_pulse, now) >= LEAST_TMS_INTERVAL) rested = true;
  }

  // Returns DELIVERED, and counts the pulse, or else the reason to refuse it.
  State admit(uint32_t onset) {
    if (pulses_left == 0) return NOT_ARMED;
    if (!rested && between(last_pulse, onset) < LEAST_TMS_INTERVAL) return TOO_SOON;
    pulses_left--;
    last_pulse = onset;
    rested = false;
    return DELIVERED;
  }

 private:
  uint16_t pulses_left = 0;
  uint32_t last_pulse = FIRST_TICK;  // There may have been one just before a reset.
  bool rested = false;
};
