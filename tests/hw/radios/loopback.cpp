// A SoapySDR module whose transmitter reaches its receiver, with the habits of real drivers:
// partial reads and writes, timeouts, transfers that go out only when full, a spoiled first
// transfer and a last sample that is held. Like the virtual Pluto, it waits for a slow program.
//
//   driver=loopback
//   air=NAME      devices of one process with the same name hear each other
//   mode=half|rx  half duplex, or receive only up to 3.2 MS/s
//   rates=whole   lists whole MHz only;  rates=floor  rounds down to 0.5 MHz without saying so
//   ignore=WHAT   setting the gain, the frequency or the antenna does nothing
//   fault=WHAT    overflow, corrupt, abrupt, underflow, late, stall, unplug or throw,
//   after=N       once N samples have been read or written;  fault=busy  cannot be opened
//   log=PATH      appends what the transmitter does, one event a line

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <fstream>
#include <memory>
#include <mutex>
#include <random>
#include <thread>

namespace {

using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

constexpr size_t MTU = 4096;
constexpr size_t MOST_AT_ONCE = 3000;
constexpr size_t COMFORTABLE_BACKLOG = 1 << 20;
constexpr size_t LARGEST_BACKLOG = 1 << 24;
constexpr double QUEUE_S = 0.08;
constexpr double PATIENCE_S = 2.0;
constexpr float NOISE_RMS = 1e-4f;
constexpr double UNITY_GAIN_DB[] = {10, 30};

double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

float amplitude(double decibels) { return std::pow(10.0, decibels / 20); }

struct Transfer {
    double sentAt;
    std::vector<Sample> samples;
};

struct Air {
    std::mutex mutex;
    std::deque<Transfer> queued;
    std::deque<Sample> heard;
    bool sending = false, listening = false, overflowed = false;
    double busyUntil = 0, lastRead = 0;
    float txAmplitude = 1;

    void play() {
        for (; !queued.empty() && queued.front().sentAt <= now(); queued.pop_front()) {
            if (!listening) continue;
            if (heard.size() > LARGEST_BACKLOG) {
                heard.clear();
                overflowed = true;
            }
            for (Sample sample : queued.front().samples) heard.push_back(sample * txAmplitude);
        }
    }

    static std::shared_ptr<Air> named(const std::string &name) {
        static std::mutex mutex;
        static std::map<std::string, std::weak_ptr<Air>> all;
        std::lock_guard<std::mutex> lock(mutex);
        auto air = all[name].lock();
        if (!air) all[name] = air = std::make_shared<Air>();
        return air;
    }
};

class Loopback : public SoapySDR::Device {
public:
    explicit Loopback(const Kwargs &args) : args(args), air(Air::named(arg("air"))), noise(1 << 16) {
        if (arg("fault") == "busy") throw std::runtime_error("usb_claim_interface error -6");
        std::mt19937 generator(1);
        std::normal_distribution<float> normal(0, NOISE_RMS / std::sqrt(2.0f));
        for (Sample &sample : noise) sample = {normal(generator), normal(generator)};
    }
    ~Loopback() override { log("released"); }

    std::string getHardwareKey() const override { return "Loopback"; }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_TX && arg("mode") == "rx" ? 0 : 2;
    }
    bool getFullDuplex(int, size_t) const override { return arg("mode") != "half"; }

    std::vector<std::string> listAntennas(int, size_t) const override { return {"A", "B"}; }
    std::string getAntenna(int direction, size_t) const override { return antenna[direction]; }
    void setAntenna(int direction, size_t, const std::string &name) override {
        if (arg("ignore") != "antenna") antenna[direction] = name;
    }

    bool hasGainMode(int direction, size_t) const override {
        return direction == SOAPY_SDR_RX && arg("mode") != "half";
    }
    void setGainMode(int, size_t, bool automatic) override { log(automatic ? "agc on" : "agc off"); }
    Range getGainRange(int direction, size_t) const override {
        return {0, direction == SOAPY_SDR_TX ? 40.0 : 60.0};
    }
    double getGain(int direction, size_t) const override { return gain[direction]; }
    void setGain(int direction, size_t, double value) override {
        if (arg("ignore") == "gain") return;
        std::lock_guard<std::mutex> lock(air->mutex);
        gain[direction] = value;
        if (direction == SOAPY_SDR_RX) return;
        air->play();
        air->txAmplitude = amplitude(value - UNITY_GAIN_DB[SOAPY_SDR_TX]);
        log("tx gain " + std::to_string(int(value)));
    }

    RangeList getFrequencyRange(int, size_t) const override { return {{24e6, 6e9}}; }
    double getFrequency(int direction, size_t) const override { return frequency[direction]; }
    void setFrequency(int direction, size_t, double value, const Kwargs &) override {
        if (arg("ignore") != "frequency") frequency[direction] = value;
    }

    RangeList getSampleRateRange(int, size_t) const override {
        if (arg("mode") == "rx") return {{225e3, 300e3}, {900e3, 3.2e6}};
        if (arg("rates") != "whole") return {{100e3, 20e6}};
        RangeList rates;
        for (double value = 1e6; value <= 20e6; value += 1e6) rates.emplace_back(value, value);
        return rates;
    }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double value) override {
        rate = arg("rates") == "floor" ? std::floor(value / 5e5) * 5e5 : value;
        log("clock restarted");
    }

    RangeList getBandwidthRange(int, size_t) const override { return {{1.75e6, 28e6, 0.25e6}}; }
    void setBandwidth(int, size_t, double value) override {
        log("bandwidth " + std::to_string(long(value)));
    }

    SoapySDR::Stream *setupStream(
        int direction, const std::string &format, const std::vector<size_t> &channels, const Kwargs &
    ) override {
        if (format != "CF32") throw std::runtime_error("only CF32");
        log("channel " + std::to_string(channels.at(0)));
        return reinterpret_cast<SoapySDR::Stream *>(&gain[direction]);
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        std::lock_guard<std::mutex> lock(air->mutex);
        air->play();
        if (transmits(stream)) {
            air->sending = firstTransfer = true;
            air->busyUntil = now();
            log("tx on");
        } else {
            air->listening = true;
            air->lastRead = noiseUntil = now();
        }
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        std::lock_guard<std::mutex> lock(air->mutex);
        air->play();
        if (transmits(stream)) {
            air->sending = false;
            air->queued.clear();
            filling.clear();
            log(lastSample == Sample() ? "tx off" : "tx off, but a carrier is held");
        } else {
            air->listening = false;
            air->heard.clear();
        }
        return 0;
    }

    int writeStream(
        SoapySDR::Stream *, const void *const *buffers, size_t count, int &, long long, long timeoutUs
    ) override {
        return retry(timeoutUs, [&] { return write(static_cast<const Sample *>(buffers[0]), count); });
    }

    int readStream(
        SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &, long timeoutUs
    ) override {
        flags = 0;
        return retry(timeoutUs, [&] { return read(static_cast<Sample *>(buffers[0]), count, flags); });
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &, long long &, long) override {
        if (arg("fault") != "late") return SOAPY_SDR_NOT_SUPPORTED;
        std::lock_guard<std::mutex> lock(air->mutex);
        return strikesOnce("late", SOAPY_SDR_TX) ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

private:
    int write(const Sample *samples, size_t count) {
        if (int code = lastingFault(SOAPY_SDR_TX)) return code;
        if (strikesOnce("underflow", SOAPY_SDR_TX)) return SOAPY_SDR_UNDERFLOW;
        bool lagging = air->heard.size() > COMFORTABLE_BACKLOG && now() < air->lastRead + PATIENCE_S;
        if (lagging || air->busyUntil > now() + QUEUE_S) return SOAPY_SDR_TIMEOUT;
        count = std::min({count, MOST_AT_ONCE, MTU - filling.size()});
        filling.insert(filling.end(), samples, samples + count);
        lastSample = filling.back();
        if (filling.size() == MTU) {
            if (firstTransfer) filling.assign(MTU, Sample());
            air->busyUntil = std::max(air->busyUntil, now()) + MTU / rate;
            air->queued.push_back({air->busyUntil, std::move(filling)});
            filling.clear();
            firstTransfer = false;
        }
        moved[SOAPY_SDR_TX] += count;
        return count;
    }

    int read(Sample *samples, size_t count, int &flags) {
        air->lastRead = now();
        if (int code = lastingFault(SOAPY_SDR_RX)) return code;
        if (air->overflowed) return air->overflowed = false, SOAPY_SDR_OVERFLOW;
        if (strikesOnce("overflow", SOAPY_SDR_RX)) return lose(), SOAPY_SDR_OVERFLOW;
        if (strikesOnce("corrupt", SOAPY_SDR_RX)) return lose(), SOAPY_SDR_CORRUPTION;
        count = std::min(count, MOST_AT_ONCE);
        if (air->heard.empty()) {
            bool moreToCome = air->sending && now() < air->busyUntil + PATIENCE_S;
            if (moreToCome || now() < noiseUntil) return SOAPY_SDR_TIMEOUT;
            air->heard.resize(count);
            noiseUntil = std::max(noiseUntil, now() - QUEUE_S) + count / rate;
        }
        count = std::min(count, air->heard.size());
        float scale = amplitude(gain[SOAPY_SDR_RX] - UNITY_GAIN_DB[SOAPY_SDR_RX]);
        for (size_t i = 0; i < count; i++, air->heard.pop_front())
            samples[i] = scale * (air->heard.front() + noise[moved[SOAPY_SDR_RX]++ % noise.size()]);
        if (strikesOnce("abrupt", SOAPY_SDR_RX)) lose(), flags = SOAPY_SDR_END_ABRUPT;
        return count;
    }

    template <typename Attempt> int retry(long timeoutUs, Attempt attempt) {
        for (double deadline = now() + timeoutUs * 1e-6;;) {
            {
                std::lock_guard<std::mutex> lock(air->mutex);
                air->play();
                int code = attempt();
                if (code != SOAPY_SDR_TIMEOUT || now() >= deadline) return code;
            }
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
    }

    bool strikes(const char *fault, int direction) const {
        return arg("fault") == fault && moved[direction] >= std::stoul("0" + arg("after"));
    }
    bool strikesOnce(const char *fault, int direction) {
        return !struck && (struck = strikes(fault, direction));
    }
    int lastingFault(int direction) const {
        if (strikes("throw", direction)) throw std::runtime_error("the device is on fire");
        if (strikes("unplug", direction)) return SOAPY_SDR_STREAM_ERROR;
        return strikes("stall", direction) ? SOAPY_SDR_TIMEOUT : 0;
    }
    void lose() {
        auto &heard = air->heard;
        heard.erase(heard.begin(), heard.begin() + std::min<size_t>(777, heard.size()));
    }

    bool transmits(SoapySDR::Stream *stream) const {
        return static_cast<void *>(stream) == &gain[SOAPY_SDR_TX];
    }
    std::string arg(const std::string &key) const { return args.count(key) ? args.at(key) : ""; }
    void log(const std::string &event) const {
        if (args.count("log")) std::ofstream(arg("log"), std::ios::app) << event << '\n';
    }

    const Kwargs args;
    const std::shared_ptr<Air> air;
    std::vector<Sample> noise, filling;
    std::string antenna[2] = {"A", "A"};
    double gain[2] = {UNITY_GAIN_DB[0], UNITY_GAIN_DB[1]}, frequency[2] = {100e6, 100e6};
    double rate = 1e6, noiseUntil = 0;
    size_t moved[2] = {0, 0};
    Sample lastSample;
    bool firstTransfer = true, struck = false;
};

// What is found has to keep the arguments, or SoapySDR would take all loopbacks for one device.
SoapySDR::KwargsList find(const Kwargs &args) {
    Kwargs found = args;
    found.insert({{"label", "Loopback radio"}, {"serial", "1"}});
    return {found};
}

SoapySDR::Device *make(const Kwargs &args) { return new Loopback(args); }

SoapySDR::Registry loopback("loopback", find, make, SOAPY_SDR_ABI_VERSION);
// Bears the name of a module that searches the network, to show whether such modules are asked.
SoapySDR::Registry networked("netsdr", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
