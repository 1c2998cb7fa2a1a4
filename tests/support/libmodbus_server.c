/* A libmodbus server: `tcp PORT` or `rtu PATH`. Input register n holds n, and every third discrete input is set.
 *
 * For benchmarks, `tcp PORT COUNT [LOG]` has COUNT input registers that read 1000 with noise. SIGUSR1 turns an overload
 * of the first on and off. LOG gets the monotonic time of each read from the first, as int64 nanoseconds. */
#include <modbus/modbus.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static volatile sig_atomic_t overloaded;

static void toggle(int signal) { overloaded = !overloaded; }

static void note_time(FILE *log) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    int64_t nanoseconds = now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
    fwrite(&nanoseconds, sizeof nanoseconds, 1, log);
}

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    int tcp = !strcmp(argv[1], "tcp"), noisy = argc > 3, count = noisy ? atoi(argv[3]) : 100;
    FILE *log = argc > 4 ? fopen(argv[4], "wb") : NULL;
    modbus_t *line = tcp ? modbus_new_tcp("127.0.0.1", atoi(argv[2])) : modbus_new_rtu(argv[2], 115200, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(100, count, 100, count);
    for (int n = 0; n < count; n++) {
        map->tab_input_registers[n] = n;
        map->tab_input_bits[n] = n % 3 == 0;
    }
    signal(SIGUSR1, toggle);
    modbus_set_slave(line, 1);
    int listener = tcp ? modbus_tcp_listen(line, 1) : modbus_connect(line);
    if (listener < 0) return 1;
    puts("ready");
    fflush(stdout);
    for (;;) {
        uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
        int length;
        if (tcp) modbus_tcp_accept(line, &listener);
        while ((length = modbus_receive(line, request)) >= 0) {
            if (noisy && request[7] == MODBUS_FC_READ_INPUT_REGISTERS && !request[8] && !request[9]) {
                if (log) note_time(log);
                for (int n = 0; n < count; n++) map->tab_input_registers[n] = 992 + rand() % 17;
                if (overloaded) map->tab_input_registers[0] = 5000;
            }
            if (length) modbus_reply(line, request, length, map);
        }
        if (log) fflush(log);
        if (tcp) modbus_close(line);
    }
}
