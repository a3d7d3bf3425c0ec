from eiae_localization import Fix, Imu, Localizer, Settings, Verdict, Wheels

localizer = Localizer(Settings(datum=(47.0, 8.0)))

for step in range(300):  # north at 10 m/s; the fixes stop after 25 s
    now_s = 100.0 + 0.1 * step
    localizer.add(Imu(now_s, now_s, gyro_radps=(0.001, 0.0, 0.0)))
    localizer.add(Wheels(now_s, now_s, speed_mps=10.0))
    if step < 250:
        verdict = localizer.add(Fix(now_s, now_s, lat_deg=47.0 + step / 111_171, lon_deg=8.0))
        assert verdict is Verdict.ACCEPTED
    for estimate in localizer.poll(now_s):
        last = estimate.solution

print(last.mode.value, f"{last.north_m:.0f} m north")
print([finding.code for finding in localizer.health(now_s).findings if finding.level])
