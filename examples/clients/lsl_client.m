% Plot crico's cricothyroid activation from LSL until the figure is closed.
% Needs liblsl-Matlab on the path and a running `crico serve`.

lib = lsl_loadlib();
found = lsl_resolve_byprop(lib, 'source_id', 'crico/frames', 1, 30);
assert(~isempty(found), 'There is no stream of frames. Is `crico serve` running?');
inlet = lsl_inlet(found{1});

% Channels: 1 ct, 2 cst, 3 f0_hz, 4 spl_db, 5 cst_other, 6 reference, 7 time_s.
% An absent value is NaN, which leaves a break in the line.
trace = animatedline('MaximumNumPoints', 400);
xlabel('Time (s)');
ylabel('Cricothyroid activation');
ylim([0 1]);

while isvalid(trace)
    [frames, stamps] = inlet.pull_chunk();  % channels by frames
    if ~isempty(stamps)
        addpoints(trace, frames(7, :), frames(1, :));
        xlim(frames(7, end) + [-10 0]);
    end
    pause(0.025);
end
inlet.close_stream();
