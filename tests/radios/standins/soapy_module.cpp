// A half-duplex SoapySDR radio, driver=standin. It tunes in steps of 3 kHz, so never quite where it
// was asked to. Like a HackRF it takes at most one transfer a call, holds back a part-filled one
// whatever the flags say, and discards what it has not played when its stream stops.
// With timestamps=1 it dates its samples, and with agc=0 it has no automatic gain.
// With like=NAME it has the ways of a real module, and driver=audio is a sound card beside it.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <complex>
#include <random>
#include <stdexcept>

#include "air.h"

using namespace SoapySDR;
using Sample = std::complex<float>;

class StandIn : public Device {
protected:
    static constexpr size_t MTU = 15000, TRANSFERS = 40;
    const bool timestamps, agc;
    bool deaf = false, admits_overflow = true;
    double rate = 0, center = 0;
    Tap *tap = nullptr;
    std::vector<Sample> held;    // received before an overflow was reported, or waiting to be sent
    double held_s = 0, due_s = 0;  // when `held` was taken; when the last whole transfer will end
    bool open = false, sending = false;

    static void set(const char *setting, double value, bool valid = true) {
        if (air_is("unplugged")) throw std::runtime_error("the device is gone");
        if (!valid) throw std::runtime_error(std::string("bad ") + setting);
        air_log(setting, value);
    }

    // Moves what has been played by now onto the air. Returns how much is still queued.
    size_t play() {
        size_t whole = held.size() / MTU * MTU;
        size_t queued = std::min<size_t>(whole, std::max(0.0, due_s - air_now()) * rate);
        size_t played = (whole - queued) / MTU * MTU;
        air_send(reinterpret_cast<float *>(held.data()), played);
        held.erase(held.begin(), held.begin() + played);
        return held.size();
    }

public:
    explicit StandIn(Kwargs args) : timestamps(args["timestamps"] == "1"), agc(args["agc"] != "0") {
        set("open", 0);
    }
    ~StandIn() override { air_log("close", 1); }

    size_t getNumChannels(int) const override { return 1; }
    RangeList getFrequencyRange(int, size_t) const override { return {{10e6, 6e9}}; }
    RangeList getSampleRateRange(int, size_t) const override { return {{2e6, 2e6}, {8e6, 8e6}}; }
    Range getGainRange(int, size_t) const override { return {0, 60}; }
    bool hasGainMode(int, size_t) const override { return agc; }
    double getFrequency(int, size_t) const override { return center; }
    double getSampleRate(int, size_t) const override { return rate; }
    size_t getStreamMTU(Stream *) const override { return MTU; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"LNAL", "LNAW"}; }

    ArgInfoList getSettingInfo() const override {
        ArgInfoList settings(2);
        settings[0].key = "iq_swap";
        settings[1].key = "bias_tx";
        return settings;
    }
    void writeSetting(const std::string &key, const std::string &value) override {
        set("bias_tee", value == "true", key == "bias_tx");
    }
    void setAntenna(int, size_t, const std::string &name) override { set("antenna", name == "LNAW"); }
    void setGainMode(int, size_t, bool automatic) override { set("agc", automatic, agc); }
    void setGain(int direction, size_t, double db) override {
        set(direction == SOAPY_SDR_TX ? "tx_gain" : "gain", db, db >= 0 && db <= 60);
    }
    void setFrequency(int, size_t, double hz, const Kwargs &) override {
        set("center", center = 3e3 * std::floor(hz / 3e3), hz >= 10e6 && hz <= 6e9);
    }
    void setSampleRate(int, size_t, double wanted) override {
        set("rate", rate = wanted, wanted == 2e6 || wanted == 8e6);
    }

    Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &,
                        const Kwargs &) override {
        set("stream", 1, format == "CF32" && !open);
        open = true;
        sending = direction == SOAPY_SDR_TX;
        return reinterpret_cast<Stream *>(this);
    }
    void closeStream(Stream *) override { open = false; }
    int activateStream(Stream *, int, long long, size_t) override {
        if (sending) air_log("carrier", 1);
        else tap = air_open(rate, deaf ? 0 : center, 0.5);
        return 0;
    }
    int deactivateStream(Stream *, int, long long) override {
        if (sending) play(), air_log("carrier", 0);
        held.clear();
        air_close(tap);
        tap = nullptr;
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long) override {
        if (held.empty()) {
            held.resize(std::min(count, MTU));
            int status = air_read(tap, reinterpret_cast<float *>(held.data()), held.size(), &held_s);
            if (status == AIR_OVERFLOW && admits_overflow) return SOAPY_SDR_OVERFLOW;
            if (status != AIR_OK && status != AIR_OVERFLOW) {
                held.clear();
                return status == AIR_STALLED ? SOAPY_SDR_TIMEOUT : SOAPY_SDR_STREAM_ERROR;
            }
        }
        std::copy(held.begin(), held.end(), static_cast<Sample *>(buffers[0]));
        flags = timestamps ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = timestamps ? std::llround(1e9 * held_s) : 0;
        count = held.size();
        held.clear();
        return count;
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &, long long,
                    long) override {
        if (air_is("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        if (air_is("stalled") || play() >= TRANSFERS * MTU) {
            air_sleep(0.01);
            return SOAPY_SDR_TIMEOUT;
        }
        count = std::min(count, MTU - held.size() % MTU);
        auto samples = static_cast<const Sample *>(buffers[0]);
        held.insert(held.end(), samples, samples + count);
        if (held.size() % MTU == 0) due_s = std::max(due_s, air_now()) + MTU / rate;
        return count;
    }
};

using Names = std::vector<std::string>;

// Gains in named stages, which SoapySDR itself sums into an overall one. Any rate from 2 MS/s.
struct Staged : StandIn {
    using StandIn::StandIn;
    RangeList getSampleRateRange(int, size_t) const override { return {{2e6, 10e6}}; }
    void setSampleRate(int, size_t, double wanted) override { set("rate", rate = wanted); }
    Range getGainRange(int way, size_t n) const override { return Device::getGainRange(way, n); }
    void setGain(int way, size_t n, double db) override { Device::setGain(way, n, db); }
    void setGain(int, size_t, const std::string &stage, double db) override {
        set(stage.c_str(), gains[stage] = db);
    }
    double getGain(int, size_t, const std::string &stage) const override { return gains.at(stage); }
    std::map<std::string, double> gains;
};

// Both stages are reductions. At 2 MS/s it works at a low IF, which a wide filter breaks.
struct SDRplay : Staged {
    using Staged::Staged;
    std::string getDriverKey() const override { return "SDRplay"; }
    Names listGains(int, size_t) const override { return {"IFGR", "RFGR"}; }
    Range getGainRange(int, size_t, const std::string &stage) const override {
        return stage == "IFGR" ? Range(20, 59) : Range(0, 9);
    }
    std::vector<double> listBandwidths(int, size_t) const override {
        return {0.2e6, 0.3e6, 0.6e6, 1.536e6, 5e6, 6e6, 7e6, 8e6};
    }
    void setSampleRate(int way, size_t n, double wanted) override {
        Staged::setSampleRate(way, n, wanted);
        setBandwidth(way, n, wanted);
    }
    void setBandwidth(int way, size_t n, double hz) override {
        double filter = 0;
        for (double each : listBandwidths(way, n)) filter = each <= hz ? each : filter;
        deaf = rate == 2e6 && filter > 1.536e6;
        set("filter", filter);
    }
};

// Any rate and any filter, up to the highest of each.
struct Wide : StandIn {
    const double top_rate, top_filter;
    Wide(Kwargs args, double rate, double filter) : StandIn(args), top_rate(rate), top_filter(filter) {}
    RangeList getSampleRateRange(int, size_t) const override { return {{1e5, top_rate}}; }
    RangeList getBandwidthRange(int, size_t) const override { return {{2e5, top_filter}}; }
    void setSampleRate(int, size_t, double hz) override { set("rate", rate = hz, hz <= top_rate); }
    void setBandwidth(int, size_t, double hz) override { set("filter", hz, hz <= top_filter); }
};

// It lists only what its idle clock divides into, and sets that clock to suit any other rate.
struct B200 : Wide {
    explicit B200(Kwargs args) : Wide(args, 61.44e6, 56e6) {}
    std::string getDriverKey() const override { return "b200"; }
    RangeList getSampleRateRange(int, size_t) const override {
        RangeList rates;
        for (int divisor = 128; divisor; divisor--) rates.push_back({16e6 / divisor, 16e6 / divisor});
        return rates;
    }
};

// Two receivers, each with its own gain and tuning. UHD will not start both unless at a set time.
struct B210 : B200 {
    using B200::B200;
    std::vector<size_t> streamed;
    double centers[2] = {};
    size_t getNumChannels(int) const override { return 2; }
    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &) const override { return 1e9 * air_now(); }
    void setGain(int way, size_t n, double db) override {
        n ? set("gain2", db) : B200::setGain(way, n, db);
    }
    void setFrequency(int way, size_t n, double hz, const Kwargs &args) override {
        B200::setFrequency(way, n, centers[n] = hz, args);
    }
    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &args) override {
        return B200::setupStream(way, format, streamed = channels, args);
    }
    int activateStream(Stream *stream, int flags, long long time_ns, size_t) override {
        if (streamed.size() > 1 && !(flags & SOAPY_SDR_HAS_TIME && time_ns > 0))
            throw std::runtime_error("stream now on multiple channels");
        deaf = streamed.size() > 1 && centers[0] != centers[1];
        return B200::activateStream(stream, 0, 0, 0);
    }
    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags,
                   long long &time_ns, long timeout) override {
        int result = B200::readStream(stream, buffers, count, flags, time_ns, timeout);
        if (result <= 0) return result;
        if (streamed.size() > 1)
            std::copy_n(static_cast<Sample *>(buffers[0]), result, static_cast<Sample *>(buffers[1]));
        air_as_first(tap, static_cast<float *>(buffers[0]), result);
        return result;
    }
};

// It offers rates that its USB cannot carry.
struct PlutoSDR : Wide {
    explicit PlutoSDR(Kwargs args) : Wide(args, 61.44e6, 10e6) {}
    std::string getDriverKey() const override { return "PlutoSDR"; }
};

// It lists the bias tees of its successor, and queues 32 buffers, which are short unless asked.
struct BladeRF1 : Wide {
    explicit BladeRF1(Kwargs args) : Wide(args, 40e6, 28e6) {}
    std::string getDriverKey() const override { return "bladeRF"; }
    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &args) override {
        double length = args.count("buflen") ? std::stoi(args.at("buflen")) : 4096;
        // Half of them are with the kernel, which lends USB 16 MiB.
        set("queue_s", 32 * length / rate, 16 * 4 * length < 1 << 24);
        return Wide::setupStream(way, format, channels, args);
    }
    ArgInfoList getSettingInfo() const override {
        ArgInfoList settings(2);
        settings[0].key = "biastee_tx";
        settings[1].key = "biastee_rx";
        return settings;
    }
    void writeSetting(const std::string &, const std::string &) override {
        air_log("complaint", 1);
        throw std::runtime_error("writeSetting() Operation not supported");
    }
};

// Only its timestamps show a loss, and each direction has its own names for its ports.
// It calibrates for each stream, unless it is told not to.
struct Lime : StandIn {
    explicit Lime(Kwargs args) : StandIn((args["timestamps"] = "1", args)) { admits_overflow = false; }
    std::string getDriverKey() const override { return "FT601"; }
    Names listAntennas(int way, size_t n) const override {
        return way == SOAPY_SDR_TX ? Names{"BAND1", "BAND2"} : StandIn::listAntennas(way, n);
    }
    void setAntenna(int, size_t, const std::string &name) override { set(name.c_str(), 1); }
    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &args) override {
        if (Kwargs(args)["skipCal"] != "true") set("calibration", way);
        return StandIn::setupStream(way, format, channels, args);
    }
};

// Both ways at once, by timestamps from a clock that starts anywhere. Like a USRP it drops a
// transfer that comes late and says so afterwards, and sends one that has no time at once.
// delay_us is the time that samples take through its filters, which no timestamp includes.
class Duplex : public StandIn {
    static constexpr double QUEUE_S = 0.3, LATENCY_S = 0.002, JITTER_S = 0.004;
    std::mt19937 random{std::random_device()()};
    const double epoch_s = std::floor(air_now()) - random() % 100000;
    double delay_s, tx_center = 0, tx_gain = 0;
    std::atomic<int> late{0};
    char transmitter = 0;
    bool is_tx(Stream *stream) { return stream == reinterpret_cast<Stream *>(&transmitter); }

public:
    explicit Duplex(Kwargs args) : StandIn((args["timestamps"] = "1", args)) {
        delay_s = 1e-6 * (args.count("delay_us") ? std::stod(args["delay_us"]) : 4 + random() % 9);
    }
    bool getFullDuplex(int, size_t) const override { return true; }
    bool hasHardwareTime(const std::string &) const override { return true; }
    double getFrequency(int way, size_t) const override { return way == SOAPY_SDR_TX ? tx_center : center; }
    void setFrequency(int way, size_t n, double hz, const Kwargs &args) override {
        if (way == SOAPY_SDR_RX) return StandIn::setFrequency(way, n, hz, args);
        set("tx_center", tx_center = 3e3 * std::floor(hz / 3e3));
        air_dac_set(tx_center, tx_gain > 0, 0);
    }
    void setGain(int way, size_t n, double db) override {
        StandIn::setGain(way, n, db);
        if (way == SOAPY_SDR_TX) air_dac_set(tx_center, (tx_gain = db) > 0, 0);
    }
    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &args) override {
        if (way == SOAPY_SDR_RX) return StandIn::setupStream(way, format, channels, args);
        return reinterpret_cast<Stream *>(&transmitter);
    }
    int activateStream(Stream *stream, int, long long, size_t) override {
        return is_tx(stream) ? air_dac_open(delay_s), 0 : StandIn::activateStream(stream, 0, 0, 0);
    }
    int deactivateStream(Stream *stream, int, long long) override {
        return is_tx(stream) ? air_dac_open(delay_s), 0 : StandIn::deactivateStream(stream, 0, 0);
    }
    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags,
                   long long &time_ns, long timeout) override {
        int result = StandIn::readStream(stream, buffers, count, flags, time_ns, timeout);
        if (result <= 0) return result;
        double jitter_s = JITTER_S * std::pow(random() / 4294967296.0, 4);
        air_sleep(held_s + result / rate + LATENCY_S + jitter_s - air_now());
        time_ns = std::llround(1e9 * (held_s - epoch_s));
        return result;
    }
    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags,
                    long long time_ns, long) override {
        if (air_is("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        if (air_is("congested")) air_sleep(0.2);
        if (air_sleep(std::min(0.1, due_s - QUEUE_S - air_now())), due_s - QUEUE_S > air_now())
            return SOAPY_SDR_TIMEOUT;
        count = std::min(count, MTU);
        double soonest_s = air_now() + LATENCY_S, start_s = std::max(soonest_s, due_s);
        if (flags & SOAPY_SDR_HAS_TIME) start_s = epoch_s + 1e-9 * time_ns;
        if (start_s < soonest_s) return late++, count;
        air_dac_queue(start_s, rate, static_cast<const float *>(buffers[0]), count);
        due_s = start_s + count / rate;
        return count;
    }
    int readStreamStatus(Stream *, size_t &, int &, long long &, long) override {
        return late ? late--, SOAPY_SDR_TIME_ERROR : SOAPY_SDR_TIMEOUT;
    }
};

static KwargsList find(const Kwargs &) {
    if (air_is("unplugged")) return {};
    return {{{"serial", "42"}, {"label", "Stand-in radio"}}};
}
static Device *make(const Kwargs &args) {
    std::string like = Kwargs(args)["like"];
    if (like == "sdrplay") return new SDRplay(args);
    if (like == "bladerf1") return new BladeRF1(args);
    if (like == "b200") return new B200(args);
    if (like == "b210") return new B210(args);
    if (like == "plutosdr") return new PlutoSDR(args);
    if (like == "lime") return new Lime(args);
    if (like == "duplex") return new Duplex(args);
    return new StandIn(args);
}
static Registry registry("standin", find, make, SOAPY_SDR_ABI_VERSION);

static KwargsList find_card(const Kwargs &) { return {{{"label", "Stand-in sound card"}}}; }
static Device *make_card(const Kwargs &) { return air_log("sound_card", 1), new Device; }
static Registry cards("audio", find_card, make_card, SOAPY_SDR_ABI_VERSION);
