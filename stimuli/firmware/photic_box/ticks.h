// The box's clock: Timer0, extended to 32 bits. A tick is 4 microseconds.
#pragma once

#include <avr/interrupt.h>
#include <avr/io.h>
#include <util/atomic.h>

constexpr int32_t us(int32_t microseconds) { return microseconds / 4; }
constexpr int32_t ms(int32_t milliseconds) { return milliseconds * 250; }

// The count wraps every 4.8 hours. It starts 3 s short of that, so that every session and every
// test crosses the wrap, and a mistake there cannot lie in wait.
const uint32_t FIRST_TICK = (uint32_t)-ms(3000) & ~0xFFUL;
volatile uint32_t ticks_at_overflow = FIRST_TICK;

ISR(TIMER0_OVF_vect) { ticks_at_overflow += 256; }

inline void start_clock() {
  TCCR0A = 0;
  TIMSK0 = _BV(TOIE0);
  TCCR0B = _BV(CS01) | _BV(CS00);
}

inline uint32_t ticks() {
  uint32_t high;
  uint8_t low;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    high = ticks_at_overflow;
    low = TCNT0;
    if ((TIFR0 & _BV(TOV0)) && low < 128) high += 256;  // Its interrupt has yet to run.
  }
  return high | low;
}

// Signed, and right across the wrap.
inline int32_t between(uint32_t earlier, uint32_t later) { return (int32_t)(later - earlier); }
