// The clock loop and the register master around the Verilated core, as a library for ctypes.
//
// The build defines PORTS, PORT_BYTES, SPLIT_CLOCKS, and EACH_PORT(X) as X(0) X(1) and so on.
// Vbench registers every input, so what we set before an edge reaches the core after it.
#include <memory>

#include "Vbench.h"
#include "memory.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

// What eval() does once started, less tracing, and a lock and a queue that one thread has no use
// for. It is weak, since Verilator does not promise its name.
void Vbench___024root___eval(Vbench___024root*) __attribute__((weak));

namespace {

constexpr int RESET_CYCLES = 16;
constexpr int REGISTER_PATIENCE = 1000;

struct Bench {
    Controls& controls;
    VerilatedContext context;
    std::unique_ptr<Vbench> top;
    Memory memory;
    Violation violation{};
    int64_t bus_phase = 0;
    bool in_reset = true;
#if VM_TRACE
    VerilatedVcdC waveform;
#endif

    Bench(Controls& shared, const char* path) : controls(shared), memory(shared) {
        context.threads(1);
        context.traceEverOn(VM_TRACE);
        top.reset(new Vbench(&context));
#if VM_TRACE
        top->trace(&waveform, 99);
        waveform.open(path);
#endif
        evaluate();
        top->s_axi_bready = top->s_axi_rready = 1;
        top->s_axi_wstrb = 0xF;
        const int64_t slower = SPLIT_CLOCKS ? std::min(controls.bus_clock, ONE) : ONE;
        run(RESET_CYCLES * ONE / slower);
        in_reset = false;
        top->aresetn = 1;
#if SPLIT_CLOCKS
        top->bus_aresetn = 1;
#endif
    }

    ~Bench() {
        Verilated::threadContextp(&context);
        top->final();
#if VM_TRACE
        waveform.close();
#endif
    }

    void evaluate() {
        if (VM_TRACE || in_reset || !Vbench___024root___eval) {
            top->eval();
        } else {
            Vbench___024root___eval(top->rootp);
        }
#if VM_TRACE
        context.timeInc(1);
        waveform.dump(context.time());
#endif
    }

    // The fall comes first, since it decides which regions of the core the rise will reach.
    void pulse(CData& clock) {
        clock = 0;
        evaluate();
        clock = 1;
        evaluate();
    }

#define SAMPLE_REQUEST(sink, pin)                                                      \
    if ((sink.valid = top->pin##valid))                                                \
        sink.payload = {int64_t(top->pin##addr), top->pin##len, top->pin##size,        \
                        top->pin##burst, top->pin##cache << 3 | top->pin##prot};
#define SAMPLE_PORT(n)                                                                 \
    SAMPLE_REQUEST(memory.ar[n], m_axi_p##n##_ar)                                      \
    memory.r[n].ready = top->m_axi_p##n##_rready;
#define DRIVE_PORT(n)                                                                  \
    top->m_axi_p##n##_arready = memory.ar[n].ready;                                    \
    if ((top->m_axi_p##n##_rvalid = memory.r[n].valid)) {                              \
        std::memcpy(&top->m_axi_p##n##_rdata, memory.r[n].data.data(), PORT_BYTES);    \
        top->m_axi_p##n##_rlast = memory.r[n].last;                                    \
        top->m_axi_p##n##_rresp = memory.r[n].response;                                \
    }

    void clock_memory() {
        if (in_reset) return;
        EACH_PORT(SAMPLE_PORT)
        SAMPLE_REQUEST(memory.aw, m_axi_p0_aw)
        if ((memory.w.valid = top->m_axi_p0_wvalid)) {
            std::memcpy(memory.w.payload.data.data(), &top->m_axi_p0_wdata, PORT_BYTES);
            memory.w.payload.strobes = top->m_axi_p0_wstrb;
            memory.w.payload.last = top->m_axi_p0_wlast;
        }
        memory.b.ready = top->m_axi_p0_bready;
        memory.clock();
        EACH_PORT(DRIVE_PORT)
        top->m_axi_p0_awready = memory.aw.ready;
        top->m_axi_p0_wready = memory.w.ready;
        top->m_axi_p0_bvalid = memory.b.valid;
        top->m_axi_p0_bresp = memory.b.response;
    }

    void run(int64_t cycles) {
        for (; cycles > 0; --cycles, ++controls.cycles) {
#if SPLIT_CLOCKS
            for (bus_phase += controls.bus_clock; bus_phase >= ONE; bus_phase -= ONE) {
                clock_memory();
                pulse(top->bus_aclk);
            }
#else
            clock_memory();
#endif
            pulse(top->aclk);
        }
    }

    // One access a clock, if the core keeps up.
    void read(const uint32_t* addresses, uint32_t* words, int64_t count) {
        for (int64_t asked = 0, answered = 0, waited = 0; answered < count; run(1)) {
            if (top->s_axi_rvalid) {
                if (top->s_axi_rresp) throw Violation{"register", "r", -1, addresses[answered]};
                words[answered++] = top->s_axi_rdata;
                waited = 0;
            } else if (++waited > REGISTER_PATIENCE) {
                throw Violation{"silent", "r", -1, addresses[answered]};
            }
            asked += top->s_axi_arvalid && top->s_axi_arready;
            if ((top->s_axi_arvalid = asked < count)) top->s_axi_araddr = addresses[asked];
        }
    }

    // `words` holds an address, its value, the next address and so on.
    void write(const uint32_t* words, int64_t count) {
        for (int64_t asked = 0, sent = 0, answered = 0, waited = 0; answered < count; run(1)) {
            if (top->s_axi_bvalid) {
                if (top->s_axi_bresp) throw Violation{"register", "b", -1, words[2 * answered]};
                ++answered;
                waited = 0;
            } else if (++waited > REGISTER_PATIENCE) {
                throw Violation{"silent", "b", -1, words[2 * answered]};
            }
            asked += top->s_axi_awvalid && top->s_axi_awready;
            sent += top->s_axi_wvalid && top->s_axi_wready;
            if ((top->s_axi_awvalid = asked < count)) top->s_axi_awaddr = words[2 * asked];
            if ((top->s_axi_wvalid = sent < count)) top->s_axi_wdata = words[2 * sent + 1];
        }
    }

    template <class Work>
    const Violation* checked(Work work) {
        Verilated::threadContextp(&context);
        try {
            work();
            return nullptr;
        } catch (const Violation& caught) {
            violation = caught;
            return &violation;
        }
    }
};

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

void* bench_open(Controls* controls, const char* waveform) { return new Bench(*controls, waveform); }

void bench_close(void* bench) { delete static_cast<Bench*>(bench); }

void bench_map(void* bench, const Region* regions, int64_t count) {
    static_cast<Bench*>(bench)->memory.regions.assign(regions, regions + count);
}

const Violation* bench_run(void* handle, int64_t cycles) {
    Bench& bench = *static_cast<Bench*>(handle);
    return bench.checked([&] { bench.run(cycles); });
}

const Violation* bench_read(void* handle, const uint32_t* addresses, uint32_t* words, int64_t count) {
    Bench& bench = *static_cast<Bench*>(handle);
    return bench.checked([&] { bench.read(addresses, words, count); });
}

const Violation* bench_write(void* handle, const uint32_t* words, int64_t count) {
    Bench& bench = *static_cast<Bench*>(handle);
    return bench.checked([&] { bench.write(words, count); });
}
}
#pragma GCC visibility pop
