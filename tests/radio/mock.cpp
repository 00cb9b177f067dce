// A SoapySDR module that behaves like a USRP: full duplex, with timestamps and end of burst. It runs in
// real time, and takes its faults from the device arguments.
//
//   c++ -O2 -shared -fPIC mock.cpp -o libmock.so -lSoapySDR
//   SOAPY_SDR_PLUGIN_PATH=$PWD nfcscope sniff --device driver=mock,air=a.cf32
//
//   air=FILE          cf32 at the radio's rate, with its carrier at 0 Hz. It plays once, or with loop=1 for ever
//   heard_at=HZ       where that carrier is on the radio's dial (13560000)
//   lowest=HZ         the lowest frequency that the radio tunes to, and highest=HZ the highest
//   sent=FILE         receives the transmitted samples, as cf32
//   echo=PIPE         cf32 to hear in place of air, with its carrier at 0 Hz. Until some arrives there is silence
//   serial=N          makes a second radio
//   duplex=0          says that it is half duplex
//   strict=1          reports an underflow for each write that comes too late
//   log=FILE          receives a line for each setting and each change of a stream
//   partial=1         reads and writes move an uneven part of what is asked
//   timeouts=1        every third read or write times out
//   overflow_at=N     loses the samples from N on, overflow_len=N of them, and reports it unless quiet=1
//   underflow_at=N    reports an underflow once N samples have been written
//   silent_at=N       after N samples every read or write times out, or with hang=1 never returns
//   clock=0           no timestamps
//   stamp=1           logs the monotonic time at which a stream starts
//   deaf=1            a failed tuning is only logged

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <fcntl.h>
#include <unistd.h>
#include <chrono>
#include <cmath>
#include <complex>
#include <fstream>
#include <thread>

namespace {

using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;
using Words = std::vector<std::string>;

constexpr size_t MTU = 2000;
// Seconds that the radio buffers in each direction.
constexpr double BUFFER = 0.5;

class Mock : public SoapySDR::Device {
    SoapySDR::Kwargs args, settings;
    struct Chain {
        double rate = 1e6, frequency = 0, bandwidth = 40e6, gain = 19;
        std::string antenna = "A";
        Clock::time_point start;
        long long position = 0, calls = 0;
    } chains[2];
    std::vector<std::complex<short>> air;
    std::ofstream sent;
    int echo = -1, late_writes = 0;
    std::vector<char> echoed;
    bool echoing = false;
    bool overflowed = false, underflowed = false, burst_ended = false;

    double number(const char *key, double otherwise = 0) const { return args.count(key) ? std::stod(args.at(key)) : otherwise; }
    std::string text(const char *key) const { return args.count(key) ? args.at(key) : ""; }
    static std::string side(int direction) { return direction == SOAPY_SDR_RX ? "rx " : "tx "; }
    void log(const std::string &line) const { std::ofstream(text("log"), std::ios::app) << line << '\n'; }
    void log(int direction, const char *what, double value) const { log(side(direction) + what + ' ' + std::to_string(std::llround(value))); }
    int direction_of(SoapySDR::Stream *stream) const { return reinterpret_cast<const Chain *>(stream) - chains; }
    static double elapsed(const Chain &chain) { return std::chrono::duration<double>(Clock::now() - chain.start).count(); }
    static void sleep(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

    // How many samples this call moves, or 0 for a timeout.
    size_t portion(Chain &chain, size_t asked, long timeout_us) const {
        chain.calls++;
        if (chain.position >= number("silent_at", INFINITY)) return sleep(number("hang") ? 60 : timeout_us * 1e-6), 0;
        if (number("timeouts") && chain.calls % 3 == 0) return 0;
        return std::min<size_t>(asked, number("partial") ? 1 + chain.calls * 617 % MTU : MTU);
    }

    // Mixing everything in advance keeps reads cheap enough for 20 MS/s.
    void load_air() {
        const Chain &rx = chains[SOAPY_SDR_RX];
        const double offset = number("heard_at", 13.56e6) - rx.frequency;
        std::ifstream file(text("air"), std::ios::binary);
        air.clear();
        for (Sample sample; file.read(reinterpret_cast<char *>(&sample), sizeof sample);) {
            const double turns = std::fmod(offset / rx.rate * air.size(), 1.0);
            sample *= std::polar(std::abs(offset) < rx.rate / 2 ? 32767.0f : 0.0f, float(2 * M_PI * turns));
            air.emplace_back(std::lround(sample.real()), std::lround(sample.imag()));
        }
    }

    // Fills `air` with up to `count` samples from the pipe, and returns how many there are.
    size_t load_echo(size_t count) {
        const Chain &rx = chains[SOAPY_SDR_RX];
        const size_t kept = echoed.size();
        echoed.resize(count * sizeof(Sample));
        echoed.resize(kept + std::max<ssize_t>(0, read(echo, echoed.data() + kept, echoed.size() - kept)));
        echoing |= !echoed.empty();
        air.assign(echoing ? echoed.size() / sizeof(Sample) : count, 0);
        if (!echoing) return count;
        for (size_t n = 0; n < air.size(); n++) {
            const double turns = std::fmod((13.56e6 - rx.frequency) / rx.rate * (rx.position + n), 1.0);
            const Sample sample = reinterpret_cast<Sample *>(echoed.data())[n] * std::polar(32767.0f, float(2 * M_PI * turns));
            air[n] = {short(std::lround(sample.real())), short(std::lround(sample.imag()))};
        }
        echoed.erase(echoed.begin(), echoed.begin() + air.size() * sizeof(Sample));
        return air.size();
    }

public:
    explicit Mock(const SoapySDR::Kwargs &args) : args(args) {}

    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return number("duplex", 1); }
    bool hasHardwareTime(const std::string &) const override { return number("clock", 1); }
    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override { return full_scale = 32768, SOAPY_SDR_CS16; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{250e3, 50e6}}; }
    // Like an N200, it can only divide a 100 MHz clock.
    void setSampleRate(int d, size_t, double hz) override { log(d, "rate", chains[d].rate = 100e6 / std::round(100e6 / hz)); }
    double getSampleRate(int d, size_t) const override { return chains[d].rate; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{number("lowest"), number("highest", 250e6)}}; }
    void setFrequency(int d, size_t, double hz, const SoapySDR::Kwargs &) override {
        if (number("deaf")) SoapySDR::log(SOAPY_SDR_ERROR, "the synthesiser did not lock");
        log(d, "frequency", chains[d].frequency = hz);
    }
    double getFrequency(int d, size_t) const override { return chains[d].frequency; }
    void setBandwidth(int d, size_t, double hz) override { log(d, "bandwidth", chains[d].bandwidth = hz); }
    double getBandwidth(int d, size_t) const override { return chains[d].bandwidth; }
    Words listAntennas(int, size_t) const override { return {"A", "B"}; }
    void setAntenna(int d, size_t, const std::string &name) override { log(side(d) + "antenna " + (chains[d].antenna = name)); }
    std::string getAntenna(int d, size_t) const override { return chains[d].antenna; }
    Words listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string &) const override { return {0, 30, 1}; }
    void setGain(int d, size_t, const std::string &, double db) override { log(d, "gain", chains[d].gain = db); }
    double getGain(int d, size_t, const std::string &) const override { return chains[d].gain; }
    void writeSetting(const std::string &key, const std::string &value) override {
        if (key == "biastee" || key == "dither") log("setting " + key + ' ' + (settings[key] = value));
    }
    std::string readSetting(const std::string &key) const override { return settings.count(key) ? settings.at(key) : ""; }

    SoapySDR::Stream *setupStream(int d, const std::string &format, const std::vector<size_t> &channels, const SoapySDR::Kwargs &) override {
        if (format != (d == SOAPY_SDR_RX ? SOAPY_SDR_CS16 : SOAPY_SDR_CF32)) throw std::runtime_error("no format " + format);
        log(d, "channel", channels.at(0));
        if (d == SOAPY_SDR_RX) load_air(), echo = open(text("echo").c_str(), O_RDONLY | O_NONBLOCK);
        else sent.open(text("sent"), std::ios::binary);
        return reinterpret_cast<SoapySDR::Stream *>(&chains[d]);
    }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        chains[direction_of(stream)].start = Clock::now();
        if (number("stamp")) log(direction_of(stream), "start_ns", Clock::now().time_since_epoch() / std::chrono::nanoseconds(1));
        return log(side(direction_of(stream)) + "on"), 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        const Chain &chain = chains[direction_of(stream)];
        sent.flush();
        if (direction_of(stream) == SOAPY_SDR_TX && elapsed(chain) * chain.rate < chain.position) log("tx cut short");
        return log(side(direction_of(stream)) + "off"), 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t asked, int &flags, long long &time_ns, long timeout_us) override {
        Chain &rx = chains[SOAPY_SDR_RX];
        const double overflow_at = overflowed ? INFINITY : number("overflow_at", INFINITY);
        if (rx.position >= overflow_at) {
            overflowed = true;
            rx.position += number("overflow_len");
            if (!number("quiet")) return SOAPY_SDR_OVERFLOW;
        }
        if (elapsed(rx) - rx.position / rx.rate > BUFFER) {
            log("rx not read in time");
            return rx.position = elapsed(rx) * rx.rate, SOAPY_SDR_OVERFLOW;
        }
        size_t count = portion(rx, asked, timeout_us);
        if (!count) return SOAPY_SDR_TIMEOUT;
        if (rx.position < overflow_at) count = std::min<double>(count, overflow_at - rx.position);
        // Sleeping a millisecond longer than needed saves a system call on most reads.
        if (const double early = (rx.position + count) / rx.rate - elapsed(rx); early > 0) sleep(early + 1e-3);

        if (echo >= 0 && !(count = load_echo(count))) return SOAPY_SDR_TIMEOUT;

        auto *out = static_cast<std::complex<short> *>(buffers[0]);
        const bool loops = number("loop") && !air.empty();
        size_t at = echo >= 0 ? 0 : loops ? rx.position % air.size() : rx.position;
        for (size_t n = 0; n < count; n++, at++) {
            if (loops && at == air.size()) at = 0;
            out[n] = at < air.size() ? air[at] : 0;
        }
        if (number("clock", 1)) flags |= SOAPY_SDR_HAS_TIME, time_ns = 7e9 + rx.position * 1e9 / rx.rate;
        rx.position += count;
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t asked, int &flags, long long, long timeout_us) override {
        Chain &tx = chains[SOAPY_SDR_TX];
        const size_t count = portion(tx, asked, timeout_us);
        if (!count) return SOAPY_SDR_TIMEOUT;
        if (burst_ended) log("tx written after the end of the burst");
        if (number("strict") && tx.position && elapsed(tx) * tx.rate > tx.position) late_writes++;
        sleep(tx.position / tx.rate - BUFFER - elapsed(tx));
        sent.write(static_cast<const char *>(buffers[0]), count * sizeof(Sample));
        tx.position += count;
        // The flag ends the burst even if only part of the buffer was taken.
        if (flags & SOAPY_SDR_END_BURST) burst_ended = true, log("tx end of burst");
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &flags, long long &, long) override {
        const Chain &tx = chains[SOAPY_SDR_TX];
        if (!underflowed && tx.position >= number("underflow_at", INFINITY)) return underflowed = true, SOAPY_SDR_UNDERFLOW;
        if (late_writes) return late_writes--, SOAPY_SDR_UNDERFLOW;
        if (burst_ended && elapsed(tx) * tx.rate >= tx.position) return flags = SOAPY_SDR_END_BURST, 0;
        return SOAPY_SDR_TIMEOUT;
    }
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) { return {{{"label", "Mock USRP"}, {"serial", args.count("serial") ? args.at("serial") : "1"}}}; }
SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Mock(args); }
SoapySDR::Registry registry("mock", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
