/* A libmodbus server: `tcp PORT` or `rtu PATH`. Input register n holds n, and every third discrete input is set. */
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int tcp = !strcmp(argv[1], "tcp");
    modbus_t *line = tcp ? modbus_new_tcp("127.0.0.1", atoi(argv[2])) : modbus_new_rtu(argv[2], 115200, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(100, 100, 100, 100);
    for (int n = 0; n < 100; n++) {
        map->tab_input_registers[n] = n;
        map->tab_input_bits[n] = n % 3 == 0;
    }
    modbus_set_slave(line, 1);
    int listener = tcp ? modbus_tcp_listen(line, 1) : modbus_connect(line);
    if (listener < 0) return 1;
    puts("ready");
    fflush(stdout);
    for (;;) {
        uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
        int length;
        if (tcp) modbus_tcp_accept(line, &listener);
        while ((length = modbus_receive(line, request)) >= 0)
            if (length) modbus_reply(line, request, length, map);
        if (tcp) modbus_close(line);
    }
}
