// Frequency steps for the guest. CPUs 0 and 1 share a clock, as a Pi's cores do; CPU 2 has its own.
DefinitionBlock ("", "SSDT", 1, "EDGE", "PSTATES", 1)
{
    External (\_SB.CPUS.C000, ProcessorObj)
    External (\_SB.CPUS.C001, ProcessorObj)
    External (\_SB.CPUS.C002, ProcessorObj)

    // Control and status are the serial port's scratch register, which reads back what was written.
    Name (PORT, Package () {
        ResourceTemplate () { Register (SystemIO, 8, 0, 0x3FF) },
        ResourceTemplate () { Register (SystemIO, 8, 0, 0x3FF) }
    })
    // MHz, mW, two latencies, control, status
    Name (STEP, Package () {
        Package () { 1500, 3000, 100, 100, 1, 1 },
        Package () { 1200, 2000, 100, 100, 2, 2 },
        Package () {  900, 1400, 100, 100, 3, 3 },
        Package () {  600, 1000, 100, 100, 4, 4 }
    })
    // Entries, revision, domain, coordination, cores
    Name (PAIR, Package () { Package () { 5, 0, 0, 0xFC, 2 } })
    Name (LONE, Package () { Package () { 5, 0, 1, 0xFC, 1 } })

    Scope (\_SB.CPUS.C000) {
        Method (_PCT) { Return (\PORT) }
        Method (_PSS) { Return (\STEP) }
        Method (_PSD) { Return (\PAIR) }
    }
    Scope (\_SB.CPUS.C001) {
        Method (_PCT) { Return (\PORT) }
        Method (_PSS) { Return (\STEP) }
        Method (_PSD) { Return (\PAIR) }
    }
    Scope (\_SB.CPUS.C002) {
        Method (_PCT) { Return (\PORT) }
        Method (_PSS) { Return (\STEP) }
        Method (_PSD) { Return (\LONE) }
    }
}
