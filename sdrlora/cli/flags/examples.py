"""What each command's --help opens with."""

# By command: what each example does, and its arguments.
EXAMPLES = {
    "decode": {
        "a recording that has metadata": "capture.sigmf-meta",
        "raw samples, with the channel 200 kHz over their centre": (
            "capture.cfile --rate 2M --offset 200k"
        ),
        "a night's recordings on four cores, as JSON": "night/ --preset eu868 --jobs 4 --json",
    },
    "info": {
        "its rate, centre, level and clipping": "capture.sigmf-meta",
        "several files, for a script": "a.wav b.cs16 --json",
    },
    "rx": {
        "all the channels of LoRaWAN in Europe": "--device rtlsdr --preset eu868",
        "a mesh, with a live page": "--device pluto --preset meshtastic --region US --web 8080",
        "a station with several radios": "--config examples/hill.toml",
    },
    "tx": {
        "to a new recording": "--payload hello",
        "on the air": "--device pluto --freq 868.1M --payload hello",
        "a text to a mesh": "--device pluto --preset meshtastic --region US --text hi --name Roof",
    },
    "modem": {
        "listen for an APRS program": "aprs --device rtlsdr",
        "be a Meshtastic node": "meshtastic --device pluto --region US --name Roof --transmit",
    },
    "gateway": {
        "for a network server in Europe": (
            "--device pluto --preset eu868 --forward 192.0.2.1:1700 --gateway-id b827ebfffe010203"
        ),
        "from a file, at more power": "--config examples/gateway.toml --tx-gain -10",
    },
    "scan": {
        "a recording, even of unknown rate": "capture.cfile",
        "the band around a frequency, for a minute": "--device rtlsdr --freq 433.92M --duration 60",
    },
    "report": {
        "a station's last week": "hill.db --since 7d",
        "two stations' logs, on the page": "hill.jsonl roof.jsonl --web 8080",
    },
    "plot": {
        "a spectrogram with its frames labelled": "capture.sigmf-meta",
        "how the first frame was read": "capture.sigmf-meta --frame 1 -o first.png",
    },
    "sim": {
        "frame loss against SNR": "per --sf 7,9",
        "uncoded error rates beside theory": "ber --plot ber.png",
    },
    "sim ber": {
        "two spreading factors, as a table": "--sf 7,9",
        "with fading, as a picture": "--channel awgn,rayleigh --plot ber.png",
    },
    "sim per": {
        "two code rates, from a sender with a cheap crystal": "--cr 4/5,4/8 --cfo 8k --ppm 10",
        "under a carrier 40 dB over the frames": "--interference carrier:40",
    },
    "presets": {
        "every network": "",
        "one preset's channels": "meshtastic --region EU_868",
    },
    "sessions": {
        "those that rx has heard start": "--keys keys.txt",
        "let Wireshark decrypt them": "--keys keys.txt --wireshark ~/.config/wireshark",
    },
    "check": {
        "a new radio, on the channels that it is to hear": "--device rtlsdr --preset eu868",
        "its transmitter too": "--device pluto --freq 868.1M --transmit",
    },
    "devices": {
        "the drivers, and the radios that they find": "",
        "the drivers alone": "--no-search",
    },
}
