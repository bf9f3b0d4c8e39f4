// Feeds standard input to the firmware's parser, and prints each command that it accepts in hex.
#include <cstdio>

#include "protocol.h"

int main() {
  Parser *parser = new Parser();  // On the heap, where the sanitizer sees any write past its end.
  for (int byte; (byte = getchar()) != EOF;) {
    const Command *command = parser->take(byte);
    if (!command) continue;
    for (int i = 0; i < HEADER_SIZE + payload_size(command->kind); i++) {
      printf("%02x", reinterpret_cast<const uint8_t *>(command)[i]);
    }
    puts("");
  }
  delete parser;
}
