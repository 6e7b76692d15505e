"""A frame and an instant of the receive stream in; the frame on the air then, or a refusal, out.

    scheduler.py   accepts frames and sends each in its turn: start there
    timeline.py    from a place in the stream to the radio's own clock
    duplex.py      what a backend provides: a transmitter that runs beside its receiver
    echo.py        when a frame really started, from its leak into the receiver

Three clocks meet here. The stream's (`time_s`) counts samples, with an estimate for those that
were lost. The radio's (`tick`) counts them exactly, and places each frame. The host's (`start_s`)
only tells threads when to wake.
"""
